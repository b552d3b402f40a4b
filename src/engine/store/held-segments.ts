import { KIB, MIB, type Bytes } from '../../core/bytes.ts';

/** Smaller segments are copied together. One buffer for each would keep the garbage collector busy. */
const PACK_BELOW_BYTES = 16 * KIB;
const LARGEST_SLAB_BYTES = MIB;
/** A large segment is a view that keeps its whole frame alive, headers included. */
const FRAME_BYTES = 600;
const PLACE_BYTES = 24;

const NO_BYTES = new Uint8Array(0);

/** The segments of one transfer, in memory. */
export class HeldSegments {
  /** About how much memory it takes. */
  cost = 0;
  readonly #chunks: Bytes[] = [];
  // Sparse, by segment number.
  readonly #chunkOf: number[] = [];
  readonly #offsets: number[] = [];
  readonly #sizes: number[] = [];
  #slab = { bytes: NO_BYTES, chunk: 0, filled: 0 };

  put(seq: number, payload: Bytes): void {
    this.#sizes[seq] = payload.length;
    this.cost += PLACE_BYTES;
    if (payload.length >= PACK_BELOW_BYTES) {
      this.#chunkOf[seq] = this.#chunks.push(payload) - 1;
      this.#offsets[seq] = 0;
      this.cost += payload.length + FRAME_BYTES;
      return;
    }
    if (this.#slab.filled + payload.length > this.#slab.bytes.length) this.#addSlab(payload.length);
    const slab = this.#slab;
    slab.bytes.set(payload, slab.filled);
    this.#chunkOf[seq] = slab.chunk;
    this.#offsets[seq] = slab.filled;
    slab.filled += payload.length;
  }

  get(seq: number): Bytes {
    const offset = this.#offsets[seq] ?? 0;
    const chunk = this.#chunks[this.#chunkOf[seq] ?? -1] ?? NO_BYTES;
    return chunk.subarray(offset, offset + (this.#sizes[seq] ?? 0));
  }

  numbers(): number[] {
    return Object.keys(this.#sizes).map(Number);
  }

  /** Slabs grow with what has arrived, so at most about a fifth of the memory is unused. */
  #addSlab(segmentBytes: number): void {
    const segments = Math.max(Math.floor(Math.min(this.cost / 4, LARGEST_SLAB_BYTES) / segmentBytes), 1);
    const bytes = new Uint8Array(segments * segmentBytes);
    this.#slab = { bytes, chunk: this.#chunks.push(bytes) - 1, filled: 0 };
    this.cost += bytes.length;
  }
}
