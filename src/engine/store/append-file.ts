import { joinNeighbours, type Bytes } from '../../core/bytes.ts';
import type { Staged, Staging } from '../staging.ts';
import type { Folder } from './folder.ts';
import { SegmentPlaces } from './segment-places.ts';

/** A file that grows in memory at once, and on disk when told to. */
export class AppendFile {
  readonly folder: Folder;
  readonly name: string;
  /** Counts what is still only in memory too. */
  length: number;
  #written: number;
  #pending: Staged[] = [];
  readonly #staging: Staging | undefined;

  /** Without `staging`, it keeps the very bytes that it is given until they are written. */
  constructor(folder: Folder, name: string, length = 0, staging?: Staging) {
    this.#staging = staging;
    this.folder = folder;
    this.name = name;
    this.length = length;
    this.#written = length;
  }

  get isWritten(): boolean {
    return this.#written === this.length;
  }

  /** Returns the offset that the bytes will have. */
  append(bytes: Bytes): number {
    if (bytes.length > 0) this.#pending.push(this.#staging?.add(bytes) ?? { bytes });
    this.length += bytes.length;
    return this.length - bytes.length;
  }

  /** One call at a time. After a failure the same bytes wait for the next call. */
  async write(sync: boolean): Promise<void> {
    const chunks = this.#pending;
    const { length } = this;
    if (chunks.length === 0) return;
    this.#pending = [];
    try {
      await this.folder.write(this.name, this.#written, joinNeighbours(chunks.map(({ bytes }) => bytes)));
      if (sync) await this.folder.sync(this.name);
    } catch (error) {
      this.#pending = [...chunks, ...this.#pending];
      throw error;
    }
    for (const each of chunks) this.#staging?.release(each);
    this.#written = length;
  }
}

/** Segments in the order in which they came. If that was their own order, the file is the payload. */
export class SegmentFile extends AppendFile {
  readonly places = new SegmentPlaces(this);

  put(seq: number, payload: Bytes): void {
    this.places.locate(seq, this.append(payload), payload.length);
  }
}
