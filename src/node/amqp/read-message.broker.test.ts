import { expect, onTestFinished, test } from 'vitest';
import { parseSource } from '../../core/wire/address.ts';
import { rig, SOON } from '../../host/testing/rig.ts';
import { amqpDial } from './dial.ts';
import type { AmqpDelivery } from './read-message.ts';

test('a traced delivery keeps who got it, and why it was dead-lettered', async () => {
  const { broker, url, partner } = await rig();
  await broker.trace();
  const link = await amqpDial({ url })();
  onTestFinished(() => link.close());
  const seen: AmqpDelivery[] = [];
  await link.subscribe(parseSource('firehose:jobs'), {
    onDelivery: (each) => seen.push(each as AmqpDelivery),
  });

  const deadLettering = { 'x-dead-letter-exchange': '', 'x-dead-letter-routing-key': 'jobs' };
  await partner.declare('brief', 'classic', { 'x-message-ttl': 0, ...deadLettering });
  await partner.collect('jobs');
  await partner.toQueue('brief', [{ body: Buffer.from('late') }]);
  await expect
    .poll(() => seen, SOON)
    .toMatchObject([
      {
        trace: {
          queue: 'jobs',
          target: { kind: 'queue', queue: 'jobs' },
          connection: expect.stringContaining('->'),
        },
        death: { queue: 'brief', reason: 'expired' },
      },
    ]);
});
