import type { Extent } from './folder.ts';

/** Where in one file the segments of a transfer lie. */
export class SegmentPlaces {
  readonly #file: Pick<Extent, 'folder' | 'name'>;
  readonly #offsets: number[] = [];
  readonly #sizes: number[] = [];

  constructor(file: Pick<Extent, 'folder' | 'name'>) {
    this.#file = file;
  }

  locate(seq: number, offset: number, size: number): void {
    this.#offsets[seq] = offset;
    this.#sizes[seq] = size;
  }

  /** Neighbours are joined. */
  extents(numbers: Iterable<number>): Extent[] {
    const { folder, name } = this.#file;
    const extents: Extent[] = [];
    for (const seq of numbers) {
      const offset = this.#offsets[seq] ?? 0;
      const length = this.#sizes[seq] ?? 0;
      const last = extents.at(-1);
      if (last && last.offset + last.length === offset) last.length += length;
      else if (length > 0) extents.push({ folder, name, offset, length });
    }
    return extents;
  }
}
