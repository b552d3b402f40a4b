import type { Transfer } from '../../core/tracking/transfer.ts';
import type { Extent, Piece } from '../store/folder.ts';
import type { StoredPayloads } from '../store/payload-store.ts';
import { SegmentPlaces } from '../store/segment-places.ts';

/** The payloads of an opened capture, read from the file when they are asked for. */
export class CaptureStore implements StoredPayloads {
  readonly #file: Extent;
  readonly #places = new WeakMap<Transfer, SegmentPlaces>();

  constructor(file: Extent) {
    this.#file = file;
  }

  /** The segments follow one another from `start`. */
  locate(transfer: Transfer, start: number, segments: readonly { seq: number; size: number }[]): void {
    const places = new SegmentPlaces(this.#file);
    let offset = start;
    for (const { seq, size } of segments) {
      places.locate(seq, offset, size);
      offset += size;
    }
    this.#places.set(transfer, places);
  }

  pieces(transfer: Transfer, numbers: Iterable<number>): Promise<Piece[] | undefined> {
    return Promise.resolve(this.#places.get(transfer)?.extents(numbers));
  }
}
