import { expect, test } from 'vitest';
import { decodeText } from '../bytes.ts';
import { formatRanges } from '../ranges.ts';
import { TrackerBench } from '../testing/tracker-bench.ts';
import { decodeSegment } from '../wire/segment.ts';
import {
  checkFaults,
  encodeDamaged,
  noneInjected,
  parseSelection,
  planSteps,
  type Faults,
} from './faults.ts';
import { randomBytes, webPages } from './generated.ts';

function plan(total: number, faults: Faults) {
  const injected = noneInjected();
  const steps = [...planSteps(total, faults, injected)];
  return { injected, steps, order: steps.map(({ seq }) => seq) };
}

test('exact numbers are dropped, doubled and cut off', () => {
  const faults = { seed: 1, drop: parseSelection('3,7-9'), duplicate: parseSelection('1,3'), cutTail: 1 };
  const { order, injected } = plan(12, faults);
  expect(order).toEqual([0, 1, 1, 2, 4, 5, 6, 10]);
  expect(
    [injected.drop, injected.duplicate, injected.cutTail].map((set) => formatRanges(set.ranges())),
  ).toEqual(['3,7-9', '1', '11']);
});

test('a seed repeats its faults, and another gives others', () => {
  const faults = { drop: parseSelection('10%'), reorder: parseSelection('20%') };
  expect(plan(1000, { ...faults, seed: 1 }).order).toEqual(plan(1000, { ...faults, seed: 1 }).order);
  expect(plan(1000, { ...faults, seed: 1 }).order).not.toEqual(plan(1000, { ...faults, seed: 2 }).order);
  expect(plan(10_000, { ...faults, seed: 1 }).injected.drop.size / 10_000).toBeCloseTo(0.1, 1);
});

test.each([1, 2, 3, 4, 5])('what seed %i says it reordered is what arrives late', (seed) => {
  const { order, injected } = plan(200, { seed, reorder: { rate: 0.4 }, drop: { rate: 0.1 } });
  const bench = new TrackerBench();
  bench.play(order.join(' '), { total: 200, headers: () => ({ 'transfer-id': 'a' }) });
  expect(injected.reorder.size).toBeGreaterThan(0);
  expect(bench.tracker.all()[0]!.ledger.late.ranges()).toEqual(injected.reorder.ranges());
  expect(order).toHaveLength(200 - injected.drop.size);
});

test('faults that cannot apply are refused', () => {
  expect(() => checkFaults({ seed: 1, drop: parseSelection('5') }, 5)).toThrow('0 to 4');
  expect(() => checkFaults({ seed: 1, cutTail: 5 }, 5)).toThrow('nothing to send');
  expect(() => parseSelection('0.07')).toThrow('write 7%');
});

test('damage changes the message and leaves the payload alone', () => {
  const damaged = (...args: Parameters<typeof encodeDamaged>) => {
    const { prefix, body } = encodeDamaged(...args);
    return Buffer.concat([prefix, body]);
  };
  const segment = { seq: 1, total: 3, payload: Buffer.from([4, 4, 4]) };
  expect(damaged(segment, 'runt').length).toBeLessThan(8);
  expect(decodeSegment(damaged(segment, 'changeTotal'))).toMatchObject({ total: 4 });
  expect([...damaged(segment, 'corrupt').subarray(8)]).toEqual([4, 5, 4]);
  expect([...segment.payload]).toEqual([4, 4, 4]);
  expect(damaged({ ...segment, payload: new Uint8Array(0) }, 'corrupt')).toHaveLength(9);
});

test('random bytes are the same however they are sliced', () => {
  expect([...randomBytes(9, 0, 7), ...randomBytes(9, 7, 6)]).toEqual([...randomBytes(9, 0, 13)]);
});

test.each([100, 3_999, 4_000, 50_001])(
  'web pages of %i bytes are a JSON array, however they are sliced',
  (size) => {
    const read = webPages(1, size);
    const whole = read(0, size);
    expect(whole).toHaveLength(size);
    expect(Object.keys(JSON.parse(decodeText(whole))[0])).toEqual(['url', 'contents', 'title']);
    expect([...read(0, size - 77), ...read(size - 77, 77)]).toEqual([...whole]);
  },
);
