import { joinBytes, MIB, type Bytes } from '../../core/bytes.ts';
import type { Payload } from '../../engine/send/payload.ts';
import { readChosen, readSlice } from './blobs.ts';

/** A stream covers this much, which bounds what a browser may read ahead. */
const SPAN_BYTES = 64 * MIB;

/**
 * A file to send. Reads in order come from a stream, at a quarter of the cost of a slice for each.
 * One call at a time.
 */
export class FilePayload implements Payload {
  readonly size: number;
  readonly #blob: Blob;
  #reader: ReadableStreamDefaultReader<Bytes> | undefined;
  /** What the stream has given and nobody has read. It begins at `#position`. */
  #unread: Bytes = new Uint8Array(0);
  #position = 0;

  constructor(blob: Blob) {
    this.size = blob.size;
    this.#blob = blob;
  }

  read(offset: number, length: number): Promise<Bytes> {
    return readChosen(() =>
      offset === this.#position && length > 0 ? this.#next(length) : readSlice(this.#blob, offset, length),
    );
  }

  async #next(length: number): Promise<Bytes> {
    const end = Math.min(this.#position + length, this.size);
    const parts: Bytes[] = [];
    while (this.#position < end) {
      if (this.#unread.length === 0) this.#unread = await this.#chunk();
      const part = this.#unread.subarray(0, end - this.#position);
      parts.push(part);
      this.#unread = this.#unread.subarray(part.length);
      this.#position += part.length;
    }
    // A browser notices that a file has changed only when a read begins.
    if (end === this.size) await readSlice(this.#blob, 0, 1);
    return parts.length === 1 && parts[0] ? parts[0] : joinBytes(parts);
  }

  async #chunk(): Promise<Bytes> {
    const { value } = (await this.#reader?.read()) ?? {};
    if (value) return value;
    this.#reader = this.#blob
      .slice(this.#position, this.#position + SPAN_BYTES)
      .stream()
      .getReader();
    const first = await this.#reader.read();
    if (first.done) throw new RangeError('The file ends early.');
    return first.value;
  }
}
