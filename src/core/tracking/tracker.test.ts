import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { explain } from '../findings/findings.ts';
import { formatRanges, RangeSet } from '../ranges.ts';
import { sha256, TrackerBench } from '../testing/tracker-bench.ts';
import { fingerprint } from './fingerprint.ts';

const SEEDED = { seed: 20_301, numRuns: 500 };
const id = (name: string) => ({ 'transfer-id': name });

describe('times', () => {
  test('a hole is pending, then missing; the tail is missing only while stalled', () => {
    const bench = new TrackerBench();
    expect(bench.play('0 2')).toMatchObject([{ missing: '' }]);
    bench.wait(1_000);
    expect(bench.results()).toMatchObject([{ state: 'receiving', missing: '1' }]);
    expect(bench.play('…')).toMatchObject([{ state: 'stalled', missing: '1,3-4' }]);
    expect(bench.play('3')).toMatchObject([{ state: 'receiving', missing: '1' }]);
  });

  test('a stalled transfer expires, and later segments begin another', () => {
    const bench = new TrackerBench();
    bench.play('0 1 …');
    bench.wait(600_000);
    expect(bench.play('2')).toMatchObject([{ state: 'expired' }, { received: 1 }]);
  });

  test('our own backlog is not a stall, and leaves no flag if nothing is lost', () => {
    const bench = new TrackerBench();
    bench.play('0 1');
    bench.tracker.noteBehind(bench.source, bench.now, bench.now + 20_000);
    bench.wait(20_000);
    expect(bench.results()).toMatchObject([{ state: 'receiving' }]);
    expect(bench.play('2 3 4')).toMatchObject([{ state: 'complete', flags: [] }]);
  });

  test.each([
    [1, [], 'missing'],
    [20, ['outage'], 'outage'],
  ])('after a backlog of %i large segments, a gap has the flags %j', (count, flags, finding) => {
    const bench = new TrackerBench();
    bench.tracker.noteFrozen(bench.now - 30_000, bench.now);
    for (let seq = 0; seq < count; seq++) bench.arrive(seq * 2, 99, new Uint8Array(4_000_000), id('a'));
    bench.arrive(98, 99, '', id('a'));
    bench.wait(1_500);
    expect(bench.tracker.all().map((each) => [each.flags, explain(each)[0]!.code])).toEqual([
      [flags, finding],
    ]);
  });

  test('a gap across our own outage is laid on us', () => {
    const bench = new TrackerBench();
    bench.play('0 1');
    bench.tracker.noteDown(bench.source, bench.now);
    bench.wait(3_000);
    bench.tracker.health(bench.source).noteUp(bench.now, false);
    const [result] = bench.play('4 …');
    expect(result).toMatchObject({ flags: ['outage'], findings: ['outage'], missing: '2-3' });
    expect(result!.said).toContain('disconnected while it ran, for 3 s');
  });

  test.each([
    ['0 2', '3 4', { missing: [[1, 1]], outage: [] }],
    ['0 2', '4', { missing: [[1, 1]], outage: [[3, 3]] }],
    ['0', '1 3 4', { missing: [[2, 2]], outage: [] }],
    ['0', '1 2', { 'missing-tail': [[3, 4]], outage: [] }],
  ])('%s, an outage, then %s: each hole is explained by when it opened', (before, after, blame) => {
    const bench = new TrackerBench();
    bench.play(before);
    bench.wait(1_500);
    bench.tracker.noteDown(bench.source, bench.now);
    bench.wait(300);
    bench.tracker.health(bench.source).noteUp(bench.now, false);
    bench.play(`${after} …`);
    const findings = explain(bench.tracker.all()[0]!);
    expect(Object.fromEntries(findings.map(({ code, ranges }) => [code, ranges]))).toEqual(blame);
  });

  test('an outage during a stall explains what the transfer then skips', () => {
    const bench = new TrackerBench();
    bench.play('0 1 …');
    bench.tracker.noteDown(bench.source, bench.now);
    bench.tracker.health(bench.source).noteUp(bench.now, false);
    expect(bench.play('4 …')).toMatchObject([{ findings: ['outage'], missing: '2-3' }]);
  });

  test('nothing expires while we are disconnected', () => {
    const bench = new TrackerBench();
    bench.play('0 1');
    bench.tracker.noteDown(bench.source, bench.now);
    bench.wait(3_600_000);
    expect(bench.results()).toMatchObject([{ state: 'stalled' }]);
  });

  test('stream history has no rate', () => {
    const bench = new TrackerBench();
    bench.tracker.health(bench.source).noteUp(bench.now, true);
    const [history, live] = bench.play('0 1 2 3 4 … B0 B1');
    expect(history!.rate).toBeUndefined();
    expect(live!.rate).toBeGreaterThan(0);
  });
});

describe('limits', () => {
  test('the longest quiet open transfer expires first', () => {
    const bench = new TrackerBench({ settings: { openTransfers: 2 } });
    for (const [name, seq] of [
      ['a', 0],
      ['b', 0],
      ['a', 1],
      ['c', 0],
    ] as const)
      bench.arrive(seq, 5, 'x', id(name));
    bench.wait(200);
    expect(bench.results().map(({ state }) => state)).toEqual(['receiving', 'expired', 'receiving']);
  });

  test('the oldest finished transfers leave first', () => {
    const bench = new TrackerBench({ settings: { finishedTransfers: 2 } });
    for (const name of 'abcd') bench.arrive(0, 1, name, id(name));
    expect(bench.results().map(({ key }) => key)).toEqual(['c', 'd']);
  });

  test('a huge total is described by its ranges', () => {
    const bench = new TrackerBench();
    bench.arrive(16_777_215, 16_777_216, 'x');
    bench.wait(6_000);
    expect(bench.tracker.all()[0]!.missing()).toEqual([[0, 16_777_214]]);
  });
});

describe('properties', () => {
  const payloads = fc.array(fc.array(fc.uint8Array({ maxLength: 4 }), { minLength: 1, maxLength: 8 }), {
    minLength: 1,
    maxLength: 3,
  });

  test('with ids, any loss, order and duplication agrees with a naive model', () => {
    const picks = fc.array(fc.tuple(fc.nat(), fc.nat()), { maxLength: 80, size: 'max' });
    const property = fc.property(payloads, picks, (sends, deliveries) => {
      const bench = new TrackerBench();
      const model = new Map<number, number[]>();
      for (const [which, pick] of deliveries) {
        const index = which % sends.length;
        const parts = sends[index]!;
        const seq = pick % parts.length;
        const digest = seq === parts.length - 1 && { 'transfer-sha256': sha256(Buffer.concat(parts)) };
        bench.arrive(seq, parts.length, parts[seq]!, { ...id(`${index}`), ...digest });
        model.set(index, [...(model.get(index) ?? []), seq]);
      }
      bench.wait(6_000);
      expect(bench.results()).toHaveLength(model.size);
      for (const [index, seen] of model) {
        const parts = sends[index]!;
        const absent = [...parts.keys()].filter((seq) => !seen.includes(seq));
        expect(bench.results().find(({ key }) => key === `${index}`)).toMatchObject({
          state: absent.length > 0 ? 'stalled' : 'verified',
          missing: formatRanges(new RangeSet(absent.map((seq) => [seq, seq])).ranges()),
          duplicates: seen.length - new Set(seen).size,
        });
        const kept = Buffer.from(bench.bytesOf(bench.tracker.get(`${index}`)!));
        expect(kept).toEqual(Buffer.concat(parts.filter((_, seq) => seen.includes(seq))));
      }
    });
    fc.assert(property, SEEDED);
  });

  test('without ids, grouping is deterministic, and with nothing lost no mix goes unflagged', () => {
    const turns = fc.array(fc.nat(), { minLength: 18, maxLength: 18 });
    const property = fc.property(fc.integer({ min: 1, max: 6 }), turns, (total, choices) => {
      const queues = [...'ABC'].map((name) => Array.from({ length: total }, (_, seq) => `${name}${seq}`));
      const wholes = queues.map((words) => words.join(''));
      const script = choices.slice(0, 3 * total).map((choice) => {
        const waiting = queues.filter((words) => words.length > 0);
        return waiting[choice % waiting.length]!.shift();
      });
      const results = new TrackerBench().play(script.join(' '), { total });
      expect(new TrackerBench().play(script.join(' '), { total })).toEqual(results);
      expect(results).toHaveLength(3);
      for (const { flags, text } of results) if (!flags.includes('ambiguous')) expect(wholes).toContain(text);
    });
    fc.assert(property, SEEDED);
  });

  test('a fingerprint changes with any one or two bits, and not with alignment', () => {
    const seen = new Set([fingerprint(new Uint8Array(35))]);
    for (let first = 0; first < 280; first++) {
      for (let second = first; second < 280; second++) {
        const bytes = new Uint8Array(35);
        for (const bit of new Set([first, second])) bytes[bit >> 3]! ^= 1 << (bit & 7);
        seen.add(fingerprint(bytes));
      }
    }
    expect(seen.size).toBe(1 + (280 * 281) / 2);
    expect(fingerprint(Buffer.from('.segment bytes').subarray(1))).toBe(
      fingerprint(Buffer.from('segment bytes')),
    );
  });

  test('fingerprints keep the values that stored files hold', () => {
    expect(fingerprint(Buffer.from('the bytes of one segment'))).toMatchInlineSnapshot(`172511858533742`);
  });
});
