import { LIMITS } from '../../core/limits.ts';
import type { Arrival } from '../../core/tracking/arrival.ts';
import type { Tracker } from '../../core/tracking/tracker.ts';
import { HEADER } from '../../core/wire/headers.ts';
import { earlierDeliveries, type Delivery, type Link } from '../link.ts';
import type { Platform } from '../platform.ts';

const PAUSE_MS = 300;
const REMEMBERED_SEGMENTS = 4 * LIMITS.prefetch;

/**
 * The format's original retransmission: a segment ahead of its turn goes back to the queue, which heals a
 * reordering. A real loss would make that spin, so each segment goes back only a few times, with a pause.
 */
export class StrictOrder {
  readonly #tracker: Tracker;
  readonly #platform: Platform;
  /** How often each segment has gone back. */
  readonly #rounds = new Map<string, number>();
  #held: { delivery: Delivery; link: Link; seq: number }[] = [];

  constructor(tracker: Tracker, platform: Platform) {
    this.#tracker = tracker;
    this.#platform = platform;
  }

  /** Returns whether the segment was taken to be put back. */
  holdsBack(arrival: Arrival, delivery: Delivery, link: Link): boolean {
    const { seq, total, headers, destination, fingerprint } = arrival;
    // Its turn follows the highest stored: holes below that have been given up on.
    const turn = (this.#tracker.peek(arrival)?.ledger.highest ?? -1) + 1;
    const key = `${seq}/${total}/${fingerprint}/${headers[HEADER.id] ?? destination}`;
    // A quorum queue's own count spans our reloads, and it drops a message at its delivery limit.
    const rounds = Math.max(this.#rounds.get(key) ?? 0, earlierDeliveries(delivery));
    this.#rounds.delete(key);
    if (seq <= turn || rounds >= LIMITS.strictOrderRounds) return false;

    this.#rounds.set(key, rounds + 1);
    const [oldest] = this.#rounds.keys();
    if (oldest && this.#rounds.size > REMEMBERED_SEGMENTS) this.#rounds.delete(oldest);
    if (this.#held.length === 0) this.#platform.setTimer(PAUSE_MS, () => this.#putBack());
    this.#held.push({ delivery, link, seq });
    return true;
  }

  #putBack(): void {
    const held = this.#held.sort((a, b) => a.seq - b.seq);
    this.#held = [];
    for (const { delivery, link } of held) link.reject(delivery, true);
  }
}
