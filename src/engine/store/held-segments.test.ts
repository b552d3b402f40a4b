import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { joinNeighbours } from '../../core/bytes.ts';
import { HeldSegments } from './held-segments.ts';

test('segments of any size come back, in any order, and the cost covers the memory', () => {
  const segment = fc.tuple(fc.oneof(fc.nat(60), fc.nat(16_000_000)), fc.oneof(fc.nat(2), fc.nat(20_000)));
  const segments = fc.uniqueArray(segment, { selector: ([seq]) => seq, maxLength: 60, size: 'max' });
  const property = fc.property(segments, (sizes) => {
    const held = new HeldSegments();
    const model = new Map(sizes.map(([seq, size]) => [seq, new Uint8Array(randomBytes(size))]));
    for (const [seq, payload] of model) held.put(seq, payload);

    const numbers = [...model.keys()].sort((a, b) => a - b);
    const pieces = joinNeighbours(numbers.map((seq) => held.get(seq)));
    expect(held.numbers()).toEqual(numbers);
    expect(Buffer.concat(pieces).equals(Buffer.concat(numbers.map((seq) => model.get(seq)!)))).toBe(true);
    const buffers = [...new Set(pieces.map(({ buffer }) => buffer))];
    expect(held.cost).toBeGreaterThanOrEqual(buffers.reduce((sum, { byteLength }) => sum + byteLength, 0));
  });
  fc.assert(property, { seed: 8, numRuns: 200 });
});

test('many small segments take few buffers, and little more memory than their bytes', () => {
  const held = new HeldSegments();
  for (let seq = 0; seq < 10_000; seq++) held.put(seq, new Uint8Array(1_000));
  expect(new Set(held.numbers().map((seq) => held.get(seq).buffer)).size).toBeLessThan(50);
  expect(held.cost).toBeLessThan(11_500_000);
});
