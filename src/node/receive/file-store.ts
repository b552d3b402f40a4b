import { MIB, type Bytes } from '../../core/bytes.ts';
import { isNew, type Arrival, type ArrivalKind } from '../../core/tracking/arrival.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import { PartStore } from '../../engine/store/part-store.ts';
import { RunningDigests } from '../files/running-digests.ts';

/** The part store of a Node receiver. It hashes on the way in, so that a payload need not be read back. */
export class FileStore extends PartStore {
  readonly #digests = new RunningDigests(16 * MIB);

  override put(transfer: Transfer, arrival: Arrival, kind: ArrivalKind, payload: Bytes): void {
    // With its verdict, a data file may become the user's file, and must not change again.
    if (transfer.hasVerdict) return;
    super.put(transfer, arrival, kind, payload);
    if (isNew(kind)) this.#digests.put(transfer, arrival.seq, payload);
  }

  digest(transfer: Transfer): Promise<string | undefined> {
    return Promise.resolve(this.#digests.digest(transfer));
  }

  override release(transfer: Transfer, isGood?: boolean): Promise<void> {
    this.#digests.forget(transfer);
    return super.release(transfer, isGood);
  }
}
