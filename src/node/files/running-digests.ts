import { createHash, type Hash } from 'node:crypto';
import type { Bytes } from '../../core/bytes.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';

interface Running {
  hash: Hash;
  next: number;
  ahead: Map<number, Bytes>;
}

/** Hashes transfers as their segments come. It gives one up when too much has come ahead of its turn. */
export class RunningDigests {
  readonly #running = new Map<Transfer, Running>();
  #roomBytes: number;

  constructor(aheadBytes: number) {
    this.#roomBytes = aheadBytes;
  }

  /** For new segments only. */
  put(transfer: Transfer, seq: number, payload: Bytes): void {
    const { labels, ledger } = transfer;
    // The digest comes last, so any label is the hint that there will be one.
    if (ledger.received === 1 && (labels.id ?? labels.size ?? labels.sha256) !== undefined) {
      this.#running.set(transfer, { hash: createHash('sha256'), next: 0, ahead: new Map() });
    }
    const running = this.#running.get(transfer);
    if (!running) return;
    running.ahead.set(seq, payload);
    this.#roomBytes -= payload.length;
    for (let bytes = running.ahead.get(running.next); bytes; bytes = running.ahead.get(running.next)) {
      running.hash.update(bytes);
      running.ahead.delete(running.next++);
      this.#roomBytes += bytes.length;
    }
    if (this.#roomBytes < 0) this.forget(transfer);
  }

  digest(transfer: Transfer): string | undefined {
    const running = this.#running.get(transfer);
    return running?.next === transfer.identity.total ? running.hash.copy().digest('hex') : undefined;
  }

  forget(transfer: Transfer): void {
    for (const bytes of this.#running.get(transfer)?.ahead.values() ?? []) this.#roomBytes += bytes.length;
    this.#running.delete(transfer);
  }
}
