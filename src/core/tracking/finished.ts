import { LIMITS } from '../limits.ts';
import type { Transfer } from './transfer.ts';

/** Faults are let go last, but leave this share of a limit to the others, or no new one would stay. */
export const CLEAN_SHARE = 0.2;

/** The transfers that a limit may remove. */
export class Finished {
  // Both oldest first, with the arrivals that each had logged.
  readonly #clean = new Map<Transfer, number>();
  readonly #faulty = new Map<Transfer, number>();
  #arrivals = 0;

  add(transfer: Transfer): void {
    this.delete(transfer);
    const isClean = transfer.state === 'complete' || transfer.state === 'verified';
    (isClean ? this.#clean : this.#faulty).set(transfer, transfer.ledger.log.seq.length);
    this.#arrivals += transfer.ledger.log.seq.length;
  }

  delete(transfer: Transfer): void {
    for (const each of [this.#clean, this.#faulty]) {
      this.#arrivals -= each.get(transfer) ?? 0;
      each.delete(transfer);
    }
  }

  /** The next to remove, if there are too many. It is never `newest`. */
  surplus(limit: number, newest: Transfer): Transfer | undefined {
    if (this.#clean.size + this.#faulty.size <= limit && this.#arrivals <= LIMITS.loggedArrivals)
      return undefined;
    const [clean] = this.#clean.keys();
    const [faulty] = this.#faulty.keys();
    const order = this.#faulty.size > limit * (1 - CLEAN_SHARE) ? [faulty, clean] : [clean, faulty];
    return order.find((each) => each && each !== newest);
  }
}
