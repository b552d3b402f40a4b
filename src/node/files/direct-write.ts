import { constants, type FileHandle } from 'node:fs/promises';
import { MIB, type Bytes } from '../../core/bytes.ts';
import { sizeOf } from '../../engine/store/folder.ts';
import { TaskQueue } from '../../engine/store/task-queue.ts';
import { withFile, writeAt } from './file-io.ts';

/** Below this, the extra calls cost more than they save. */
export const LEAST_DIRECT_BYTES = 2 * MIB;

const BLOCK_BYTES = 4096;
const BUFFER_BYTES = 8 * MIB;
const WASM_PAGE_BYTES = 65_536;

/** Node's own types leave WebAssembly out. */
declare const WebAssembly: { Memory: new (size: { initial: number }) => { buffer: ArrayBuffer } };

let aligned: Bytes | undefined;
const turns = new TaskQueue();

/**
 * Writes around the page cache, which costs a fresh page for every block, and does nothing for bytes that are
 * synced at once. It rejects where the system or the file system cannot, and the same write can then be repeated
 * the usual way.
 */
export async function writeDirect(path: string, offset: number, chunks: readonly Bytes[]): Promise<void> {
  if (!('O_DIRECT' in constants)) throw new Error('This system has no direct writes.');
  const length = sizeOf(chunks);
  // Only whole blocks can go that way.
  const from = (BLOCK_BYTES - (offset % BLOCK_BYTES)) % BLOCK_BYTES;
  const to = length - ((offset + length) % BLOCK_BYTES);
  await withFile(path, constants.O_WRONLY | constants.O_CREAT, async (file) => {
    await writeAt(file, offset, slice(chunks, 0, from));
    await withFile(path, constants.O_WRONLY | constants.O_DIRECT, (direct) =>
      turns.run(() => writeBlocks(direct, offset + from, slice(chunks, from, to))),
    );
    await writeAt(file, offset + to, slice(chunks, to, length));
  });
}

async function writeBlocks(file: FileHandle, offset: number, chunks: readonly Bytes[]): Promise<void> {
  // The bytes must lie at an aligned address too, and this is the only memory that is sure to.
  aligned ??= new Uint8Array(new WebAssembly.Memory({ initial: BUFFER_BYTES / WASM_PAGE_BYTES }).buffer);
  for (let done = 0; done < sizeOf(chunks); done += BUFFER_BYTES) {
    let filled = 0;
    for (const part of slice(chunks, done, done + BUFFER_BYTES)) {
      aligned.set(part, filled);
      filled += part.length;
    }
    await writeAt(file, offset + done, [aligned.subarray(0, filled)]);
  }
}

function slice(chunks: readonly Bytes[], from: number, to: number): Bytes[] {
  const parts: Bytes[] = [];
  let start = 0;
  for (const chunk of chunks) {
    const part = chunk.subarray(Math.max(from - start, 0), Math.max(to - start, 0));
    if (part.length > 0) parts.push(part);
    start += chunk.length;
  }
  return parts;
}
