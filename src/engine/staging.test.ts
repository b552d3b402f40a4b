import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MIB } from '../core/bytes.ts';
import { Staging, type Staged } from './staging.ts';

test('a copy keeps its bytes until it is released, whatever else comes and goes', () => {
  const add = fc.record({ size: fc.oneof(fc.nat(10), fc.nat(1.25 * MIB)) });
  const release = fc.record({ index: fc.nat() });
  const property = fc.property(fc.array(fc.oneof(add, release), { maxLength: 40, size: 'max' }), (steps) => {
    const staging = new Staging();
    const held: { staged: Staged; expected: Buffer }[] = [];
    for (const [number, step] of steps.entries()) {
      if ('size' in step) {
        const parts = [Buffer.from([255, number]), Buffer.alloc(step.size, number)];
        held.push({ staged: staging.add(...parts), expected: Buffer.concat(parts) });
        parts[1]!.fill(254);
      } else
        for (const { staged } of held.splice(step.index % (held.length || 1), 1)) staging.release(staged);
      expect(held.every(({ staged, expected }) => expected.equals(staged.bytes))).toBe(true);
    }
  });
  fc.assert(property, { seed: 7, numRuns: 60 });
});

test('a steady flow uses the same few slabs', () => {
  const staging = new Staging();
  const window: Staged[] = [];
  const buffers = new Set<ArrayBuffer>();
  for (let count = 0; count < 1_000; count++) {
    window.push(staging.add(new Uint8Array(100_000)));
    buffers.add(window.at(-1)!.bytes.buffer);
    if (window.length > 40) staging.release(window.shift()!);
  }
  expect(buffers.size).toBe(3);
});
