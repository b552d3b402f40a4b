import type { Bytes } from '../../core/bytes.ts';
import { LIMITS } from '../../core/limits.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import type { Hasher, Platform } from '../platform.ts';

interface Running {
  hasher: Hasher;
  next: number;
  /** Segments that came ahead of their turn. */
  ahead: Map<number, Bytes>;
  aheadBytes: number;
}

/** Each waiting segment keeps its whole frame alive. */
const OVERHEAD_BYTES = 600;

/** Hashes transfers as their segments come. One that is too far out of order is left to be read back. */
export class RunningDigests {
  readonly #platform: Platform;
  readonly #running = new Map<Transfer, Running>();
  #aheadBytes = 0;

  constructor(platform: Platform) {
    this.#platform = platform;
  }

  /** For new segments only. */
  put(transfer: Transfer, seq: number, payload: Bytes): void {
    const { labels, ledger, facts } = transfer;
    // The digest comes last, so any label is the hint that there will be one.
    // Another program's format says from the start whether it has one.
    const algorithm = facts.format
      ? facts.format.digest
      : (labels.id ?? labels.size ?? labels.sha256) !== undefined && 'sha256';
    if (ledger.received === 1 && algorithm) {
      this.#running.set(transfer, {
        hasher: this.#platform.createHasher(labels.size, algorithm),
        next: 0,
        ahead: new Map(),
        aheadBytes: 0,
      });
    }
    const running = this.#running.get(transfer);
    if (!running) return;
    if (seq !== running.next) return this.#holdBack(running, seq, payload);
    running.hasher.update(payload);
    for (let bytes = running.ahead.get(++running.next); bytes; bytes = running.ahead.get(++running.next)) {
      running.hasher.update(bytes);
      running.ahead.delete(running.next);
      this.#count(running, -bytes.length - OVERHEAD_BYTES);
    }
  }

  /** The digest, if every segment went through. Either way the transfer is forgotten. */
  take(transfer: Transfer): Promise<string> | undefined {
    const running = this.#running.get(transfer);
    this.forget(transfer);
    return running?.next === transfer.identity.total ? running.hasher.digest() : undefined;
  }

  forget(transfer: Transfer): void {
    this.#aheadBytes -= this.#running.get(transfer)?.aheadBytes ?? 0;
    this.#running.delete(transfer);
  }

  #holdBack(running: Running, seq: number, payload: Bytes): void {
    running.ahead.set(seq, payload);
    this.#count(running, payload.length + OVERHEAD_BYTES);
    if (this.#aheadBytes <= LIMITS.hashAheadBytes) return;
    const [largest] = [...this.#running].reduce((most, each) =>
      each[1].aheadBytes > most[1].aheadBytes ? each : most,
    );
    this.forget(largest);
  }

  #count(running: Running, bytes: number): void {
    running.aheadBytes += bytes;
    this.#aheadBytes += bytes;
  }
}
