import type { Bytes } from '../../core/bytes.ts';
import { randomBytes } from '../../core/sending/generated.ts';

/** Bytes to send. Any stretch can be read again, since a receiver may ask for a resend. */
export interface Payload {
  size: number;
  read(offset: number, length: number): Promise<Bytes> | Bytes;
}

const BLOCK_BYTES = 2 * 1024 * 1024;

export function bytesPayload(bytes: Bytes): Payload {
  return { size: bytes.length, read: (offset, length) => bytes.subarray(offset, offset + length) };
}

export function randomPayload(seed: number, size: number): Payload {
  return { size, read: (offset, length) => randomBytes(seed, offset, length) };
}

/** For files, where each read has a cost of its own: reads in blocks, and one block ahead. */
export function buffered(source: Payload): Payload {
  let block: { offset: number; bytes: Bytes } = { offset: 0, bytes: new Uint8Array(0) };
  let ahead: { offset: number; bytes: Promise<Bytes> } | undefined;

  return {
    size: source.size,
    async read(offset, length) {
      const end = block.offset + block.bytes.length;
      // A resend of an earlier stretch must not cost the block that the send is in.
      if (offset < block.offset || length === 0) return source.read(offset, length);
      if (offset + length > end) {
        // A whole number of reads, so that the next block starts where a read does.
        const blockBytes = Math.ceil(BLOCK_BYTES / length) * length;
        const readBlock = async (from: number): Promise<Bytes> =>
          source.read(from, Math.min(blockBytes, source.size - from));
        block = { offset, bytes: await (ahead?.offset === offset ? ahead.bytes : readBlock(offset)) };
        const next = offset + block.bytes.length;
        ahead = next < source.size ? { offset: next, bytes: readBlock(next) } : undefined;
        // Its failure is reported if and when the block is needed.
        ahead?.bytes.catch(() => {});
      }
      return block.bytes.subarray(offset - block.offset, offset - block.offset + length);
    },
  };
}
