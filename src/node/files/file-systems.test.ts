import * as fs from 'node:fs/promises';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { scratchDir } from '../../host/testing/scratch-dir.ts';
import { DiskFolder } from './disk-folder.ts';
import { placeAt } from './place-at.ts';

vi.mock('node:fs/promises', { spy: true });
const { open } = await vi.importActual<typeof fs>('node:fs/promises');
afterEach(() => void vi.resetAllMocks());

const failure = (code: string) => Object.assign(new Error(code), { code });

test.each(['EISDIR', 'EPERM'])(
  'where link gives %s, a file is still placed, and replaces none',
  async (code) => {
    vi.mocked(fs.link).mockRejectedValue(failure(code));
    const dir = scratchDir();
    const [part, saved] = [join(dir, 'part.data'), join(dir, 'saved')];
    await fs.writeFile(part, 'first');
    expect(await placeAt(part, saved)).toBe(true);
    await fs.writeFile(part, 'second');
    expect(await placeAt(part, saved)).toBe(false);
    expect(await fs.readFile(saved, 'utf8')).toBe('first');
    expect((await fs.readdir(dir)).sort()).toEqual(['part.data', 'saved']);
  },
);

test.each([
  ['EINVAL', 'stored'],
  ['ENOTSUP', 'stored'],
  ['EBADF', 'stored'],
  ['EIO', 'EIO'],
])('where syncing a directory gives %s, the outcome is: %s', async (code, outcome) => {
  const folder = new DiskFolder(scratchDir());
  vi.mocked(fs.open).mockImplementation(async (path, flags) => {
    const handle = await open(path, flags);
    if (path === folder.dir) handle.sync = () => Promise.reject(failure(code));
    return handle;
  });
  await folder.write('a', 0, [Buffer.from('bytes')]);
  const synced = folder.sync('a').then(() => 'stored');
  expect(await synced.catch((error: Error) => error.message)).toBe(outcome);
});
