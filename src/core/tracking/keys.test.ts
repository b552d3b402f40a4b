import { expect, test } from 'vitest';
import { TrackerBench } from '../testing/tracker-bench.ts';

test('keys and names do not depend on what else a tracker has seen', () => {
  const seenBy = (script: string) =>
    new TrackerBench()
      .play(script, { total: 2 })
      .map(({ key, title }) => ({ key, title }))
      .slice(-3);
  const alone = seenBy('A0 A1 A0 A1 A0 A1');
  expect(seenBy('B0 B1 C0 C1 A0 A1 A0 A1 A0 A1')).toEqual(alone);
  const key = alone[0]?.key;
  expect(alone.map((each) => each.key)).toEqual([key, `${key}~2`, `${key}~3`]);
  expect(seenBy('B0 B1')[0]?.title).not.toBe(alone[0]?.title);
});

test('at the limit of finished transfers, faults go last', () => {
  const bench = new TrackerBench({ settings: { finishedTransfers: 5, expiryMs: 1 } });
  const listed = bench.play('A0 … … B0 B1 C0 C1 D0 D1 E0 E1 F0 F1 G0 G1', { total: 2 });
  expect(listed.map(({ text }) => text)).toEqual(['A0', 'D0D1', 'E0E1', 'F0F1', 'G0G1']);
});
