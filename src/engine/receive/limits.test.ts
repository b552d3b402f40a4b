import { expect, test } from 'vitest';
import { segmentsOf, type Outgoing } from '../../host/testing/partner.ts';
import { FakeClock } from '../testing/fake-clock.ts';
import { MemoryBroker } from '../testing/memory-broker.ts';
import { QUEUE, SimulatedConsumer, type ConsumerPlan } from '../testing/simulated-consumer.ts';

const transferOf = (number: number, id = true) =>
  segmentsOf(Buffer.from(`${number}.`.repeat(8).slice(0, 15)), 10, id ? {} : undefined);
const many = (count: number, id = true) =>
  Array.from({ length: count }, (_, number) => transferOf(number, id));

/** On a queue that drops whatever comes back even once. */
function consume(messages: Outgoing[], plan: ConsumerPlan) {
  const broker = new MemoryBroker(new FakeClock());
  broker.declare(QUEUE, 0);
  const publish = (more: Outgoing[]) => {
    for (const { body, headers } of more)
      broker.route({ kind: 'queue', queue: QUEUE }, { body: new Uint8Array(body), headers });
  };
  publish(messages);
  const consumer = new SimulatedConsumer(broker, { diskMs: 0, ...plan });
  const good = async () => (await consumer.results()).filter(({ isGood }) => isGood);
  return { broker, clock: broker.clock, consumer, publish, good };
}

test.each(['page', 'node'] as const)(
  'abandoned transfers beyond every limit do not stop the %s',
  async (role) => {
    const abandoned = many(300).map(([first]) => first!);
    const settings = { openTransfers: 20, finishedTransfers: 20 };
    const { clock, consumer, good } = consume([...abandoned, ...transferOf(1)], { role, settings });
    await clock.run(1_000);
    expect(await good()).toHaveLength(1);
    expect(consumer.handedOver.size).toBe(role === 'node' ? 281 : 0);
  },
);

test('a pause at a limit stores what was prefetched, and goes on when there is room', async () => {
  const { broker, clock, consumer, good } = consume(many(300).flat(), {
    role: 'page',
    settings: { finishedTransfers: 2 },
  });
  await clock.run(20_000);
  expect(await consumer.status).toMatchObject({ state: 'paused' });
  expect([(await good()).length, broker.depth(QUEUE)]).toEqual([128, 344]);
  consumer.receiver.tracker.settings.finishedTransfers = 1_000;
  await clock.run(20_000);
  expect([(await good()).length, broker.dropped]).toEqual([300, []]);
});

test('a transfer that had a rival is handed over only after the grace time', async () => {
  const [a, b] = many(2, false);
  const { clock, consumer, publish, good } = consume([a![0]!, ...b!], { role: 'node' });
  await clock.run(900);
  expect(consumer.handedOver.size).toBe(0);
  await clock.run(400);
  expect(await good()).toHaveLength(1);

  // Evidence that comes later still takes the verdict back.
  publish([a![1]!]);
  await clock.run(400);
  expect(await good()).toEqual([]);
});
