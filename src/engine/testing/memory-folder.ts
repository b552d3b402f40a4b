import type { Bytes } from '../../core/bytes.ts';
import { readPieces, type Folder, type Piece } from '../store/folder.ts';

/** A folder that can fill up, and that loses whatever was not synced when it crashes. */
export class MemoryFolder implements Folder {
  files = new Map<string, Buffer<ArrayBuffer>>();
  synced = new Map<string, Buffer<ArrayBuffer>>();
  capacity = Infinity;

  crashed() {
    return Object.assign(new MemoryFolder(), { files: new Map(this.synced), synced: new Map(this.synced) });
  }

  list = async () => [...this.files.keys()];
  size = async (name: string) => this.files.get(name)?.length ?? 0;
  read = async (name: string, offset: number, length: number) =>
    this.files.get(name)!.subarray(offset, offset + length);
  sync = async (name: string) => void this.synced.set(name, this.files.get(name)!);
  truncate = async (name: string, size: number) =>
    void this.files.set(name, this.files.get(name)!.subarray(0, size));
  remove = async (name: string) => void [this.files.delete(name), this.synced.delete(name)];

  async write(name: string, offset: number, chunks: readonly Bytes[]) {
    const before = this.files.get(name) ?? Buffer.alloc(0);
    const head = Buffer.concat([before.subarray(0, offset), ...chunks]);
    const used = [...this.files.values()].reduce((sum, file) => sum + file.length, 0);
    if (used + head.length - before.length > this.capacity) throw new Error('no room');
    this.files.set(name, Buffer.concat([head, before.subarray(head.length)]));
  }
}

export async function joinPieces(pieces: readonly Piece[] | undefined) {
  const chunks: Bytes[] = [];
  for await (const chunk of readPieces(pieces!)) chunks.push(chunk);
  return Buffer.concat(chunks);
}
