import { expect, onTestFinished, test } from 'vitest';
import type { Delivery, SubscribeOptions } from '../../engine/link.ts';
import { rig, SOON } from '../../host/testing/rig.ts';
import { withQueueLock } from '../receive/queue-lock.ts';
import { Unforwardable } from './amqp-link.ts';
import { companionQueue } from './companion-queue.ts';
import { amqpDial } from './dial.ts';
import type { AmqpDelivery } from './read-message.ts';

async function consume(url: string, queue: string, options: Partial<SubscribeOptions> = {}) {
  const link = await amqpDial({ url })();
  onTestFinished(() => link.close());
  const deliveries: Delivery[] = [];
  await link.subscribe(
    { kind: 'consume', queue },
    { onDelivery: (each) => deliveries.push(each), ...options },
  );
  return { link, deliveries };
}

test.each(['classic', 'quorum'])('only a consumer that waits for a %s queue is on standby', async (type) => {
  const { url, partner } = await rig();
  await partner.declare('single', type, { 'x-single-active-consumer': true });
  const [alone, behind]: [boolean[], boolean[]] = [[], []];
  await consume(url, 'jobs', { onStandby: (isStandby) => alone.push(isStandby) });
  const active = await consume(url, 'single');
  await consume(url, 'single', { onStandby: (isStandby) => behind.push(isStandby) });
  await expect.poll(() => behind, SOON).toEqual([true]);
  await active.link.cancel();
  // A quorum queue does not show that we have taken over.
  if (type === 'quorum') await partner.toQueue('single', [{ body: Buffer.from('first') }]);
  await expect.poll(() => behind, SOON).toEqual([true, false]);
  expect(alone).toEqual([]);
});

test('a queue that the broker named, or whose name is as long as can be, has a lock and a dead-letter queue', async () => {
  const { url, partner } = await rig();
  const names = ['', 'jöbs', `${'é'.repeat(127)}a`, `${'é'.repeat(127)}b`, '😀'.repeat(63)];
  for (const name of names) {
    const { queue } = await partner.channel.assertQueue(name, { durable: true });
    const dial = withQueueLock(amqpDial({ url }), queue, false);
    const link = await dial();
    onTestFinished(() => link.close());
    await link.ensureQueue(companionQueue(queue, '_dead_letter'));
    await expect(dial()).rejects.toThrow('Another receiver');
  }
  expect(companionQueue('jobs', '_dead_letter')).toBe('jobs_dead_letter');
});

test('a message that cannot be forwarded harms neither the link nor the next one', async () => {
  const { url, broker, partner } = await rig();
  await partner.declare('aside');
  const forwarded = await partner.collect('aside');
  const { link, deliveries } = await consume(url, 'jobs');
  // amqplib cannot publish the first.
  for (const note of ['x'.repeat(70_000), 'short']) {
    await broker.api('POST', `exchanges/${broker.vhost}/amq.default/publish`, {
      ...{ routing_key: 'jobs', payload: 'plain', payload_encoding: 'string' },
      properties: { headers: { note } },
    });
  }
  await expect.poll(() => deliveries.length, SOON).toBe(2);
  await expect(link.forward(deliveries[0]!, 'aside')).rejects.toBeInstanceOf(Unforwardable);

  // The broker refuses this one, as it does a body that was queued before max_message_size was lowered.
  const { message } = deliveries[1] as AmqpDelivery;
  const oversize = { ...deliveries[1]!, message: { ...message, content: Buffer.alloc(2 ** 27 + 1) } };
  await expect(link.forward(oversize, 'aside')).rejects.toBeInstanceOf(Unforwardable);

  await link.forward(deliveries[1]!, 'aside');
  await expect
    .poll(() => forwarded.map(({ properties }) => properties.headers), SOON)
    .toEqual([{ note: 'short' }]);
});
