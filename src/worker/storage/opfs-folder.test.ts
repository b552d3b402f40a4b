import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { OpfsFolder } from './opfs-folder.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A directory with the file `a`, whose access handle is first refused with each of these errors. */
function directory(...refusals: string[]) {
  const names = new Set(['a']);
  async function createSyncAccessHandle() {
    const refusal = refusals.shift();
    if (refusal) throw new DOMException('refused', refusal);
    return { flush() {}, close() {} };
  }
  const handle = {
    keys: () => [...names],
    getFileHandle: async (name: string) => (names.add(name), { createSyncAccessHandle }),
    removeEntry: async (name: string) => void names.delete(name),
  };
  return { names, folder: new OpfsFolder(handle as never) };
}

test.each([
  ['NoModificationAllowedError', 'opened'],
  ['InvalidStateError', 'opened'],
  ['QuotaExceededError', 'QuotaExceededError'],
])('a file that is refused twice with %s ends in: %s', async (refusal, expected) => {
  const synced = directory(refusal, refusal).folder.sync('a');
  const outcome = synced.then(() => 'opened').catch(({ name }: Error) => name);
  await vi.runAllTimersAsync();
  expect(await outcome).toBe(expected);
});

test('a removed file stays until the last of its loans has ended, and then nothing is left', async () => {
  const { folder, names } = directory();
  await folder.lend('a', 2_000);
  await folder.lend('a', 1_000);
  await folder.remove('a');
  await vi.advanceTimersByTimeAsync(1_999);
  expect(await folder.list()).toEqual(['a']);
  await vi.advanceTimersByTimeAsync(1);
  expect([...names]).toEqual([]);
});
