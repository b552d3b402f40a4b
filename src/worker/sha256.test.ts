import { createHash } from 'node:crypto';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { sha256 as noble } from '@noble/hashes/sha2.js';
import fc from 'fast-check';
import { createSHA256 } from 'hash-wasm';
import { afterEach, expect, test, vi } from 'vitest';
import { LIMITS } from '../core/limits.ts';
import { randomBytes } from '../core/sending/generated.ts';

vi.mock('hash-wasm', { spy: true });
vi.mock('@noble/hashes/sha2.js', async (original) => {
  const { sha256 } = await original<{ sha256: typeof noble }>();
  return { sha256: { create: vi.fn(() => sha256.create()) } };
});
afterEach(() => {
  vi.unstubAllGlobals();
  vi.restoreAllMocks();
  vi.clearAllMocks();
});

/** A fresh copy of the module, once hash-wasm has loaded or failed to. */
async function load() {
  vi.resetModules();
  const { createHasher } = await import('./sha256.ts');
  await vi.dynamicImportSettled();
  await Promise.allSettled(vi.mocked(createSHA256).mock.results.map(({ value }) => value));
  return createHasher;
}

test.each([
  ['a secure page', true, true],
  ['plain HTTP', false, true],
  ['no WebAssembly', true, false],
])(
  'with %s, hashers that take turns agree with Node, whatever size they expect',
  async (_, hasSubtle, hasWasm) => {
    if (!hasSubtle) vi.stubGlobal('crypto', {});
    if (!hasWasm) vi.mocked(createSHA256).mockRejectedValueOnce(new Error('WebAssembly is not supported'));
    const createHasher = await load();
    const size = fc.oneof(fc.nat(130), fc.nat(50_000));
    const steps = fc.array(fc.record({ who: fc.nat(2), seed: fc.nat(), size }), {
      maxLength: 30,
      size: 'max',
    });
    await fc.assert(
      fc.asyncProperty(steps, size, async (steps, expected) => {
        const pairs = [undefined, expected, 2_000_000].map((expectedSize) => ({
          ours: createHasher(expectedSize),
          node: createHash('sha256'),
        }));
        for (const { who, seed, size } of steps) {
          const bytes = randomBytes(seed, 0, size + 3).subarray(3);
          pairs[who]!.ours.update(bytes);
          pairs[who]!.node.update(bytes);
        }
        for (const { ours, node } of pairs) expect(await ours.digest()).toBe(node.digest('hex'));
      }),
      { seed: 256, numRuns: 100 },
    );
    expect(vi.mocked(noble).create.mock.calls.length > 0).toBe(!hasWasm);
  },
);

test('memory for crypto.subtle is limited, and comes back from finished and abandoned hashers', async () => {
  const createHasher = await load();
  const digest = vi.spyOn(crypto.subtle, 'digest');
  async function usesSubtle(size: number) {
    digest.mockClear();
    await createHasher(size).digest();
    return digest.mock.calls.length > 0;
  }
  expect(await usesSubtle(LIMITS.hashInMemoryBytes + 1)).toBe(false);

  const open = [createHasher(LIMITS.hashInMemoryBytes)];
  expect(await usesSubtle(1)).toBe(false);
  await open.pop()!.digest();
  expect(await usesSubtle(1)).toBe(true);

  open.push(createHasher(LIMITS.hashInMemoryBytes));
  expect(await usesSubtle(1)).toBe(false);
  open.pop();
  setFlagsFromString('--expose-gc');
  const collectGarbage = runInNewContext('gc') as () => void;
  await expect.poll(() => (collectGarbage(), usesSubtle(1)), { timeout: 30_000 }).toBe(true);
});
