import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs/promises';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { MIB } from '../../core/bytes.ts';
import { scratchDir } from '../../host/testing/scratch-dir.ts';
import { DiskFolder } from './disk-folder.ts';

vi.mock('node:fs/promises', { spy: true });
const { open } = await vi.importActual<typeof fs>('node:fs/promises');
afterEach(() => void vi.mocked(fs.open).mockReset());

const isDirect = (flags: unknown) => (Number(flags) & fs.constants.O_DIRECT) > 0;

/** Writes that begin and end on and off block edges, one of them twice, and one larger than the direct buffer. */
async function expectWhole(folder: DiskFolder) {
  const sizes = [3 * MIB, 1, 2 * MIB + 4_095, 9 * MIB + 7, 100, 2 * MIB];
  const bytes = randomBytes(sizes.reduce((sum, size) => sum + size));
  let offset = 0;
  for (const size of sizes) {
    const part = bytes.subarray(offset, offset + size);
    const chunks = [part.subarray(0, 3), part.subarray(3, 1_000_003), part.subarray(1_000_003)];
    await folder.write('a', offset, [randomBytes(size)]);
    await folder.write('a', offset, chunks);
    offset += size;
    expect((await fs.readFile(join(folder.dir, 'a'))).equals(bytes.subarray(0, offset))).toBe(true);
  }
}

test('large durable writes at any offset make the same file', async () => {
  await expectWhole(new DiskFolder(scratchDir(), { isDurable: true }));
  const opens = vi.mocked(fs.open).mock.calls.filter(([, flags]) => isDirect(flags));
  expect(opens.length > 0).toBe('O_DIRECT' in fs.constants);
});

test('a file system that refuses direct writes is asked once, and gets the usual ones', async () => {
  let refusals = 0;
  vi.mocked(fs.open).mockImplementation((path, flags) =>
    isDirect(flags) ? (refusals++, Promise.reject(new Error('EINVAL'))) : open(path, flags),
  );
  await expectWhole(new DiskFolder(scratchDir(), { isDurable: true }));
  expect(refusals).toBe(Number('O_DIRECT' in fs.constants));
});
