import { expect, test } from 'vitest';
import { TrackerBench } from '../testing/tracker-bench.ts';
import { headerBytes } from './header-budget.ts';

test.each([
  ['x-note', 100],
  ['transfer-name', 9],
])('large %s headers stay within a sixteenth of the memory, and the newest keeps them', (name, listed) => {
  const bench = new TrackerBench({ settings: { memoryBytes: 16 * 100_000 } });
  for (let count = 0; count < 100; count++)
    bench.arrive(0, 1, 'x', { 'transfer-id': `${count}`, [name]: 'x'.repeat(10_000) });
  const transfers = bench.tracker.all();
  expect(transfers).toHaveLength(listed);
  expect(transfers.reduce((sum, { facts }) => sum + headerBytes(facts.headers), 0)).toBeLessThan(100_000);
  expect(transfers.at(-1)?.facts.headers[name]).toHaveLength(10_000);
});
