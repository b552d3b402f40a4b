import type { Bytes } from '../../core/bytes.ts';
import { joinPieces as join, type Folder, type Piece } from '../store/folder.ts';

/** A folder that can be slow, fail or fill up, and that loses whatever was not synced when it crashes. */
export class MemoryFolder implements Folder {
  files = new Map<string, Buffer<ArrayBuffer>>();
  synced = new Map<string, Buffer<ArrayBuffer>>();
  capacity = Infinity;
  /** Awaited before each change. It makes the folder slow by waiting, and fail by rejecting. */
  beforeChange: (operation: 'write' | 'sync' | 'remove') => Promise<void> | void = () => {};

  /** What a new start finds. With `random`, a part of what was not synced has reached the disk too. */
  crashed(random?: () => number) {
    const files = new Map(this.synced);
    for (const [name, bytes] of random ? this.files : []) {
      const safe = this.synced.get(name)?.length ?? 0;
      if (bytes.length > safe)
        files.set(name, bytes.subarray(0, safe + random!() * (bytes.length - safe + 1)));
    }
    return Object.assign(new MemoryFolder(), { files, synced: new Map(files) });
  }

  list = async () => [...this.files.keys()];
  size = async (name: string) => this.files.get(name)?.length ?? 0;
  read = async (name: string, offset: number, length: number) =>
    this.files.get(name)!.subarray(offset, offset + length);
  truncate = async (name: string, size: number) =>
    void this.files.set(name, this.files.get(name)!.subarray(0, size));

  async sync(name: string) {
    await this.beforeChange('sync');
    this.synced.set(name, this.files.get(name)!);
  }

  async remove(name: string) {
    await this.beforeChange('remove');
    this.files.delete(name);
    this.synced.delete(name);
  }

  async write(name: string, offset: number, chunks: readonly Bytes[]) {
    await this.beforeChange('write');
    const before = this.files.get(name) ?? Buffer.alloc(0);
    const head = Buffer.concat([before.subarray(0, offset), ...chunks]);
    const used = () => [...this.files.values()].reduce((sum, file) => sum + file.length, 0);
    if (this.capacity < Infinity && used() + head.length - before.length > this.capacity)
      throw new Error('no room');
    this.files.set(name, Buffer.concat([head, before.subarray(head.length)]));
  }
}

export async function joinPieces(pieces: readonly Piece[] | undefined) {
  return Buffer.from(await join(pieces!));
}
