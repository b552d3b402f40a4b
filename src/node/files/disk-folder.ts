import { constants, open, readdir, rm, stat, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import type { Bytes } from '../../core/bytes.ts';
import type { Folder } from '../../engine/store/folder.ts';

/** A directory of the file system. No file is kept open, so no number of transfers can use up handles. */
export class DiskFolder implements Folder {
  readonly dir: string;
  /** Files whose directory entry is known to be safe too. */
  readonly #synced = new Set<string>();

  constructor(dir: string) {
    this.dir = dir;
  }

  list(): Promise<string[]> {
    return readdir(this.dir);
  }

  async size(name: string): Promise<number> {
    try {
      return (await stat(join(this.dir, name))).size;
    } catch (error) {
      if (hasCode(error, 'ENOENT')) return 0;
      throw error;
    }
  }

  read(name: string, offset: number, length: number): Promise<Bytes> {
    return withFile(join(this.dir, name), 'r', (file) => readAt(file, offset, length));
  }

  write(name: string, offset: number, chunks: readonly Bytes[]): Promise<void> {
    return this.#change(name, async (file) => {
      const { bytesWritten } = await file.writev([...chunks], offset);
      // A disk that fills in mid-write reports a short write, and no error.
      if (bytesWritten < chunks.reduce((sum, chunk) => sum + chunk.length, 0))
        throw new Error('the disk is full');
    });
  }

  async sync(name: string): Promise<void> {
    await this.#change(name, (file) => file.datasync());
    if (this.#synced.has(name)) return;
    await syncDirectory(this.dir);
    this.#synced.add(name);
  }

  truncate(name: string, size: number): Promise<void> {
    return this.#change(name, (file) => file.truncate(size));
  }

  remove(name: string): Promise<void> {
    this.#synced.delete(name);
    return rm(join(this.dir, name), { force: true });
  }

  #change(name: string, action: (file: FileHandle) => Promise<void>): Promise<void> {
    return withFile(join(this.dir, name), constants.O_WRONLY | constants.O_CREAT, action);
  }
}

export async function readAt(file: FileHandle, offset: number, length: number): Promise<Bytes> {
  const bytes = Buffer.allocUnsafeSlow(length);
  let filled = 0;
  for (let step = 1; filled < length && step > 0; filled += step) {
    step = (await file.read(bytes, filled, length - filled, offset + filled)).bytesRead;
  }
  return bytes.subarray(0, filled);
}

export async function withFile<T>(
  path: string,
  flags: string | number,
  action: (file: FileHandle) => Promise<T>,
): Promise<T> {
  const file = await open(path, flags);
  try {
    return await action(file);
  } finally {
    await file.close();
  }
}

/** Makes a new name in a directory outlast a power cut. Windows has no such call. */
export async function syncDirectory(dir: string): Promise<void> {
  if (process.platform !== 'win32') await withFile(dir, 'r', (handle) => handle.sync());
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.includes(String(error.code));
}
