import { expect, test } from 'vitest';
import type { Format } from '../../core/formats/format.ts';
import { headersOf, OTHER_SENDERS, type OtherMessage } from '../../core/testing/other-senders.ts';
import { DroppedHeaders } from './dropped-headers.ts';

/** What the check says of each message, once it has lost what Web-STOMP drops. */
function checked(format: Format, messages: OtherMessage[]) {
  const dropped = new DroppedHeaders(format);
  return messages.map((message) => {
    const kept = Object.entries(message.headers ?? {}).filter(
      ([, value]) => typeof value !== 'boolean' && (typeof value !== 'number' || value >= 2 ** 15),
    );
    const headers = headersOf({ ...message, headers: Object.fromEntries(kept) });
    return dropped.check({ body: new Uint8Array(message.body), headers, routingKey: message.key ?? 'files' })
      ?.hides;
  });
}

test.each(Object.entries(OTHER_SENDERS))('%s is doubted only if it needs AMQP', (_, sender) => {
  const doubts = checked(sender.format, sender.send('a', Buffer.alloc(35, 1), 10));
  expect(doubts.map(Boolean)).toEqual(doubts.map(() => sender.needsAmqp === true));
});

test('a small number is missed among large ones, and an ordinary message is not', () => {
  const format: Format = { version: 1, id: 'header:id', offset: 'header:at', length: 'header:used' };
  const body = Buffer.alloc(40_000);
  const headers = [
    { id: 'a', at: 0, used: 40_000 },
    { id: 'a', at: 40_000, used: 40_000 },
    {},
    { id: 'a', at: 80_000, used: 5 },
  ];
  expect(
    checked(
      format,
      headers.map((each) => ({ body, headers: each })),
    ),
  ).toEqual(['place', undefined, undefined, 'length']);
});
