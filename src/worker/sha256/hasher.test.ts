import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { randomBytes } from '../../core/sending/generated.ts';
import { loadSha256, WasmHasher } from './hasher.ts';

afterEach(() => void vi.unstubAllGlobals());

const reference = (bytes: Uint8Array) => createHash('sha256').update(bytes).digest('hex');

test('every length around the padding’s edges agrees with Node', async () => {
  const createHasher = loadSha256();
  expect(createHasher()).toBeInstanceOf(WasmHasher);
  for (const base of [0, 16_384 - 130, 32_768 - 130]) {
    for (let length = base; length <= base + 260; length++) {
      const bytes = randomBytes(length, 0, length);
      const hasher = createHasher();
      hasher.update(bytes);
      expect(await hasher.digest(), `${length} bytes`).toBe(reference(bytes));
    }
  }
});

test('hashers that take turns agree with Node, however their input is cut', async () => {
  const createHasher = loadSha256();
  const step = fc.record({ who: fc.nat(2), seed: fc.nat(), size: fc.oneof(fc.nat(130), fc.nat(50_000)) });
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 30, size: 'max' }), async (steps) => {
      const pairs = [0, 1, 2].map(() => ({ ours: createHasher(), node: createHash('sha256') }));
      for (const { who, seed, size } of steps) {
        const bytes = randomBytes(seed, 0, size + 3).subarray(3);
        pairs[who]!.ours.update(bytes);
        pairs[who]!.node.update(bytes);
      }
      for (const { ours, node } of pairs) expect(await ours.digest()).toBe(node.digest('hex'));
    }),
    { seed: 256, numRuns: 200 },
  );
});

test('a payload of more than 2³² bits agrees with Node', async () => {
  const [ours, node] = [loadSha256()(), createHash('sha256')];
  const bytes = randomBytes(1, 0, 1_000_003);
  for (let count = 0; count < 540; count++) {
    ours.update(bytes);
    node.update(bytes);
  }
  expect(await ours.digest()).toBe(node.digest('hex'));
});

test('with no WebAssembly the digest is the same', async () => {
  vi.stubGlobal('WebAssembly', undefined);
  const hasher = loadSha256()();
  const bytes = randomBytes(2, 0, 1_000);
  hasher.update(bytes.subarray(0, 99));
  hasher.update(bytes.subarray(99));
  expect(hasher).not.toBeInstanceOf(WasmHasher);
  expect(await hasher.digest()).toBe(reference(bytes));
});
