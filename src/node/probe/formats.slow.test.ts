import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { SECOND_ORDINARY } from '../../core/formats/guess/testing/second-set.ts';
import { OTHER_SENDERS, type OtherMessage } from '../../core/testing/other-senders.ts';
import { rig } from '../../host/testing/rig.ts';
import { runProbe } from './testing/run-probe.ts';

const BYTES = 9_500;

test('the probe guesses every sender side by side, shows their gaps, and passes over ordinary traffic @any-broker', async () => {
  const { broker, partner } = await rig();
  await broker.trace();
  const { channel } = partner;
  const senders = Object.values(OTHER_SENDERS);
  const plays: [queue: string, messages: OtherMessage[]][] = [
    ...senders.flatMap(({ send }, at): typeof plays => [
      [`whole${at}`, send(`whole${at}`, randomBytes(BYTES), 1_000)],
      [`gap${at}`, send(`gap${at}`, randomBytes(BYTES), 1_000).toSpliced(5, 1)],
    ]),
    ...Object.values(SECOND_ORDINARY).map((make, at): [string, OtherMessage[]] => [`plain${at}`, make()]),
  ];
  for (const [queue] of plays) {
    await channel.assertExchange(queue, 'fanout');
    await partner.declare(queue);
    await channel.consume(queue, () => {}, { noAck: true });
    await channel.bindQueue(queue, queue, '');
  }
  const probe = await runProbe(broker);
  for (let at = 0; plays.some(([, messages]) => messages[at]); at++) {
    for (const [exchange, { [at]: message }] of plays) {
      if (!message) continue;
      const { body, key = 'files', headers, correlationId } = message;
      channel.publish(exchange, key, body, { headers, correlationId });
    }
  }

  const routes = () => {
    const lines = probe.lines.filter(({ event }) => event === 'transfer');
    const latest = [...new Map(lines.map((line) => [line.key, line])).values()];
    return latest
      .map(({ destination = '', isDelivered, isFormatGuessed, progress = '', findings }) =>
        [
          /(whole|gap|plain)\d+/.exec(destination)?.[0],
          isFormatGuessed,
          isDelivered
            ? `delivered, blind: ${progress.includes('cannot show')}`
            : findings.map(({ code }) => code),
        ].join(' '),
      )
      .sort();
  };
  const expected = senders.flatMap(({ shows }, at) => [
    `whole${at} true delivered, blind: ${!shows.gap || !shows.lostTail}`,
    `gap${at} true ${shows.gap ? 'missing' : 'delivered, blind: true'}`,
  ]);
  await expect.poll(routes, { timeout: 45_000 }).toEqual(expected.sort());
});
