import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { MIB } from '../../core/bytes.ts';
import { FilePayload } from './file-payload.ts';

test.each([
  [0, 10],
  [30, 10],
  [1_000, 7],
  [65 * MIB, 3_000_001],
])('%d bytes read %d at a time are the file, with resends between', async (size, step) => {
  const bytes = randomBytes(size);
  const third = Math.floor(size / 3);
  const payload = new FilePayload(new Blob([bytes.subarray(0, third), bytes.subarray(third)]));
  const read: Uint8Array[] = [];
  for (let offset = 0; offset <= size; offset += step) {
    read.push(await payload.read(offset, Math.min(step, size - offset)));
    expect(bytes.subarray(0, 5).equals(await payload.read(0, Math.min(5, size)))).toBe(true);
  }
  expect(Buffer.concat(read).equals(bytes)).toBe(true);
});
