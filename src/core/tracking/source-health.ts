import type { Outage } from './transfer.ts';

/** A backlog counts as one spell while signs of it come at least this often. */
const BACKLOG_GAP_MS = 1_000;
/** Shorter spells are the normal shape of a fast transfer. */
const NOTABLE_BACKLOG_MS = 2_000;

/** How well we have been listening to one source, so that our own faults are not laid on its senders. */
export class SourceHealth {
  /** When the first subscription was accepted. */
  watchedSince = -Infinity;
  /** When the latest one was. */
  subscribedAt = -Infinity;
  /** The latest outage, which may still last. */
  outage: Outage | undefined;
  #backlog: Outage & { to: number } = { cause: 'behind', from: -Infinity, to: -Infinity };
  #inHistory = false;

  get isDown(): boolean {
    return this.outage !== undefined && this.outage.to === undefined;
  }

  /** Silence before this time says nothing about a sender. */
  get listeningSince(): number {
    return Math.max(this.subscribedAt, this.#backlog.to);
  }

  isBehind(now: number): boolean {
    return now - this.#backlog.to < BACKLOG_GAP_MS;
  }

  /** Whether a stream's stored messages are still being read. */
  isInHistory(now: number): boolean {
    this.#inHistory &&= now - this.listeningSince < BACKLOG_GAP_MS;
    return this.#inHistory;
  }

  noteUp(now: number, beginsInHistory: boolean): void {
    if (this.outage) this.outage.to ??= now;
    if (this.watchedSince === -Infinity) this.watchedSince = now;
    this.subscribedAt = now;
    this.#inHistory = beginsInHistory;
  }

  /** Returns the outage if it is a new one. */
  noteDown(now: number): Outage | undefined {
    if (this.isDown || this.watchedSince === -Infinity) return undefined;
    return (this.outage = { cause: 'disconnected', from: now });
  }

  /** Returns the spell when it first becomes long enough to matter. */
  noteBehind(from: number, to: number): Outage | undefined {
    if (!this.isBehind(from)) this.#backlog = { cause: 'behind', from, to };
    this.#backlog.to = to;
    const isNotable = to - this.#backlog.from >= NOTABLE_BACKLOG_MS;
    if (!isNotable || this.isDown || this.outage === this.#backlog) return undefined;
    return (this.outage = this.#backlog);
  }
}
