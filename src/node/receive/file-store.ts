import type { Bytes } from '../../core/bytes.ts';
import type { Arrival, ArrivalKind } from '../../core/tracking/arrival.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import { PartStore } from '../../engine/store/part-store.ts';

/** The part store of a Node receiver. After its verdict a data file may become the user's, and must not change. */
export class FileStore extends PartStore {
  override put(transfer: Transfer, arrival: Arrival, kind: ArrivalKind, payload: Bytes): void {
    if (!transfer.hasVerdict) super.put(transfer, arrival, kind, payload);
  }
}
