import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { planCases } from '../../core/consumer-test/cases.ts';
import { describeSeries, hasFailed, hasSeriesPassed, toJunit } from '../../core/consumer-test/results.ts';
import type { Delivery } from '../link.ts';
import { FakeClock } from '../testing/fake-clock.ts';
import { MemoryBroker } from '../testing/memory-broker.ts';
import { QUEUE, SimulatedConsumer } from '../testing/simulated-consumer.ts';
import type { OutputFile, Rig } from './rig.ts';
import { Series, type SeriesOptions } from './series.ts';

const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');

function scene() {
  const clock = new FakeClock();
  const broker = new MemoryBroker(clock);
  broker.declare(QUEUE);
  const files: OutputFile[] = [];
  return {
    clock,
    broker,
    output: { list: async () => files },
    write: (bytes: Buffer) =>
      files.push({ name: 'out', size: bytes.length, sha256: sha256(bytes), since: clock.now }),
    /** Joins segments as they come, and is finished at the last number. */
    async consumeNaively(finish: (bytes: Buffer, last: Delivery) => unknown) {
      const link = await clock.until(broker.client().dial());
      let pieces: Buffer[] = [];
      const onDelivery = (delivery: Delivery) => {
        link.ack([delivery.tag]);
        const body = Buffer.from(delivery.body);
        if (body.length < 8) return;
        if (body.readUInt32LE(0) === 0) pieces = [];
        pieces.push(body.subarray(8));
        if (body.readUInt32LE(0) === body.readUInt32LE(4) - 1) finish(Buffer.concat(pieces), delivery);
      };
      await clock.until(link.subscribe({ kind: 'consume', queue: QUEUE }, { onDelivery }));
    },
    answer({ headers }: Delivery, fields: object) {
      const body = Buffer.from(JSON.stringify({ id: headers['transfer-id'], ...fields }));
      broker.route(
        { kind: 'exchange', exchange: 'amq.topic', key: headers['transfer-feedback'] ?? '' },
        { body },
      );
    },
    async run(options: Partial<SeriesOptions> = {}, rig: Rig = {}) {
      const context = { dial: broker.client().dial, platform: clock.process(), onChange() {} };
      const startedAt = clock.now;
      const status = await clock.until(
        new Series({ target: { kind: 'queue', queue: QUEUE }, seed: 1, ...options }, rig, context).run(),
      );
      expect(clock.now - startedAt).toBeLessThan(60_000);
      const failures = Object.fromEntries(
        status.results.filter(hasFailed).map((each) => [each.name, `${each.outcome}: ${each.sentence}`]),
      );
      return { status, failures };
    },
  };
}

test.each(['page', 'node'] as const)('our own consumer passes, in the %s', async (role) => {
  const it = scene();
  new SimulatedConsumer(it.broker, { role });
  const { status, failures } = await it.run();
  expect(failures).toEqual({});
  expect(describeSeries(status)).toBe('The consumer passed 19 cases, from seed 1.');
});

test('files are judged by their bytes, and each mistake is named', async () => {
  const it = scene();
  await it.consumeNaively(it.write);
  const { status, failures } = await it.run({ isBare: true }, { output: it.output });
  expect(failures).toEqual({
    reordered: expect.stringMatching(/^wrong-bytes: .*order of their arrival/),
    duplicated: expect.stringMatching(/^wrong-bytes: .*no check for duplicates/),
    dropped: expect.stringMatching(/^wrong-bytes: .*without checking that all the others came/),
  });
  expect(status.notes).toHaveLength(2);
  expect(toJunit(status, 'queue:<&\0')).toContain(
    'name="queue:&#60;&#38; " tests="15" failures="3" errors="0"',
  );
});

test('a wrong file that comes late overturns its own case, and not the one that is running', async () => {
  const it = scene();
  await it.consumeNaively((bytes) =>
    it.clock.setTimer(bytes.length === 4_500 ? 2_200 : 300, () => it.write(bytes)),
  );
  const { failures } = await it.run({ only: ['dropped'] }, { output: it.output });
  expect(Object.keys(failures)).toEqual(['dropped']);
});

test('a consumer that repeats the sender’s digest is caught', async () => {
  const it = scene();
  await it.consumeNaively((_, last) =>
    it.answer(last, { done: true, sha256: last.headers['transfer-sha256'] }),
  );
  const { failures } = await it.run({ only: ['clean, Corrupted'] });
  expect(failures).toEqual({ corrupted: expect.stringContaining('repeat the sender’s') });
});

test('a consumer that stops after its first transfer hangs the rest, within the minute', async () => {
  const it = scene();
  let count = 0;
  await it.consumeNaively((bytes) => count++ === 0 && it.write(bytes));
  const { status } = await it.run({}, { output: it.output });
  expect(status.results.map(({ outcome }) => outcome)).toEqual(['right', ...Array(18).fill('hung')]);
  expect(status.results.slice(0, 3).map(({ isSpoiled }) => isSpoiled)).toEqual([undefined, undefined, true]);
});

test('no evidence is never a pass', async () => {
  for (const only of [[], ['stray']]) {
    const { status } = await scene().run({ only });
    expect([hasSeriesPassed(status), status.error]).toEqual([false, expect.stringContaining('no evidence')]);
    expect(toJunit(status, '')).toContain(`errors="${status.results.length}"`);
  }
  const it = scene();
  await it.consumeNaively((_, last) => it.answer(last, { done: true }));
  expect((await it.run()).status.error).toContain('done with no sha256');
});

test('a case is the same whichever others are chosen, and a wrong name lists them', () => {
  const dropped = (choice = {}) =>
    planCases({ seed: 7, ...choice }).cases.find(({ name }) => name === 'dropped');
  expect(dropped({ skip: ['clean', 'cut off'] })).toEqual(dropped());
  expect(dropped({ seed: 8 })).not.toEqual(dropped());
  expect(() => dropped({ only: ['droped'] })).toThrow('The cases are clean, empty');
});
