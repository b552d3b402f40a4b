import { connect } from 'amqplib';
import { expect, onTestFinished, test } from 'vitest';
import { rig } from '../../host/testing/rig.ts';
import { amqpDial } from './dial.ts';

const ROUNDS = 20;

test('a tap that closes does not have its publishers rejected', async () => {
  const { url, broker } = await rig();
  // The rejections last only milliseconds, so the publisher must not wait for Nagle's algorithm.
  const connection = (await connect(url, { noDelay: true })).on('error', () => {});
  onTestFinished(() => connection.close().catch(() => {}));
  const channel = await connection.createConfirmChannel();
  const isRejected = () =>
    new Promise((resolve) => channel.publish('amq.topic', 'k', Buffer.from('a'), {}, resolve));
  const hasTap = async () => {
    const queues = (await broker.api('GET', `queues/${broker.vhost}`)) as { exclusive: boolean }[];
    return queues.some(({ exclusive }) => exclusive);
  };

  let spoiled = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const link = await amqpDial({ url })();
    await link.subscribe({ kind: 'tap', exchange: 'amq.topic', key: 'k' }, { onDelivery() {} });
    let isTapped = await hasTap();
    expect(isTapped).toBe(true);
    const publishing = (async () => {
      let wasRejected = false;
      while (isTapped) if (await isRejected()) wasRejected = true;
      return wasRejected;
    })();
    link.close();
    while (isTapped) isTapped = await hasTap();
    if (await publishing) spoiled++;
  }
  // A tap that stays bound spoils about half the rounds on RabbitMQ 4.2. One that unbinds can still meet a
  // message that was routed just before.
  expect(spoiled).toBeLessThan(ROUNDS / 4);
});

test('a delivery has its content type and encoding as headers, as over STOMP, so that a capture keeps them', async () => {
  const { url, partner } = await rig();
  const link = await amqpDial({ url })();
  onTestFinished(() => link.close());
  const types: unknown[] = [];
  await link.subscribe(
    { kind: 'tap', exchange: 'amq.topic', key: 'k' },
    { onDelivery: ({ headers }) => void types.push(headers['content-type'], headers['content-encoding']) },
  );
  await partner.publish([{ body: Buffer.from('a') }], 'amq.topic', 'k', {
    contentType: 'text/plain; charset=gbk',
    contentEncoding: 'br',
  });
  await expect.poll(() => types, { timeout: 15_000 }).toEqual(['text/plain; charset=gbk', 'br']);
});

test('a link that is held and never released still gets everything, in order', async () => {
  const { url, partner } = await rig();
  const bodies = Array.from({ length: 40 }, (_, index) => Buffer.alloc(200_000, index));
  await partner.toQueue(
    'jobs',
    bodies.map((body) => ({ body })),
  );
  const link = await amqpDial({ url })();
  onTestFinished(() => link.close());
  const firstBytes: number[] = [];
  await link.subscribe(
    { kind: 'consume', queue: 'jobs' },
    { onDelivery: ({ body }) => void (firstBytes.push(body[0]!) === 1 && link.setHeld!(true)) },
  );
  await expect.poll(() => firstBytes, { timeout: 15_000 }).toEqual(bodies.map((body) => body[0]));
});
