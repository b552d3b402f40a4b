import { expect, onTestFinished, test } from 'vitest';
import { LIMITS } from '../../core/limits.ts';
import type { Delivery, Dial } from '../link.ts';

export interface BrokerUnderTest {
  dial: Dial;
  /** Declares `queue`, with a delivery limit if one is given. */
  declare(queue: string, deliveryLimit?: number): Promise<void> | void;
  /** Waits until `queue` has no consumer, and this many messages. */
  depthIs(queue: string, messages: number): Promise<unknown>;
}

const queue = 'contract';
const SOON = { timeout: 30_000, interval: 10 };
const numbersOf = (deliveries: Delivery[]) => deliveries.map(({ headers }) => Number(headers.number));
const range = (from: number, end: number) => Array.from({ length: end - from }, (_, step) => from + step);

/** What the engine relies on. It runs on RabbitMQ and on the broker in memory, which keeps that one true. */
export function testLinkContract(setUp: () => Promise<BrokerUnderTest>) {
  async function queueOf(count: number, deliveryLimit?: number) {
    const broker = await setUp();
    await broker.declare(queue, deliveryLimit);
    const open = async () => {
      const link = await broker.dial();
      onTestFinished(() => link.close());
      return link;
    };
    const publisher = await open();
    const publish = (number: number) =>
      publisher.publish(
        { kind: 'queue', queue },
        { body: new Uint8Array(1), headers: { number: `${number}` } },
      );
    await Promise.all(range(0, count).map(publish));

    async function consume(expected: number) {
      const link = await open();
      const got: Delivery[] = [];
      await link.subscribe({ kind: 'consume', queue }, { onDelivery: (delivery) => got.push(delivery) });
      await expect.poll(() => got.length, SOON).toBeGreaterThanOrEqual(expected);
      const ack = (end: number) => link.ack(got.slice(0, end).map(({ tag }) => tag));
      const leave = (messagesLeft: number) => (link.close(), broker.depthIs(queue, messagesLeft));
      return { link, got, ack, leave };
    }
    return { publish, consume };
  }

  test('deliveries keep their order, and each acknowledgement makes room for one more', async () => {
    const { link, got, ack } = await (await queueOf(LIMITS.prefetch + 20)).consume(LIMITS.prefetch);
    ack(10);
    await expect.poll(() => got.length, SOON).toBe(LIMITS.prefetch + 10);
    await link.cancel();
    expect(numbersOf(got)).toEqual(range(0, LIMITS.prefetch + 10));
  });

  test.each([undefined, 5])(
    'what is not acknowledged comes again first, flagged (limit %s)',
    async (limit) => {
      const { publish, consume } = await queueOf(5, limit);
      const first = await consume(5);
      await first.link.cancel();
      first.ack(2);
      await first.leave(3);
      await publish(5);
      const { got } = await consume(4);
      expect(numbersOf(got)).toEqual([2, 3, 4, 5]);
      expect(got.map(({ redelivered }) => redelivered)).toEqual([true, true, true, false]);
    },
  );

  test('a message that comes back more often than the delivery limit is dropped', async () => {
    const { publish, consume } = await queueOf(1, 1);
    for (const redelivered of [false, true]) {
      const { got, leave } = await consume(1);
      expect(got).toMatchObject([{ redelivered }]);
      await leave(redelivered ? 0 : 1);
    }
    await publish(1);
    expect(numbersOf((await consume(1)).got)).toEqual([1]);
  });

  test('a link that is cancelled and acknowledged gives nothing back', async () => {
    const { consume } = await queueOf(LIMITS.prefetch + 3, 0);
    const { link, got, ack, leave } = await consume(1);
    await link.cancel();
    ack(got.length);
    const rest = range(got.length, LIMITS.prefetch + 3);
    await leave(rest.length);
    expect(numbersOf((await consume(rest.length)).got)).toEqual(rest);
  });
}
