import { expect, test } from 'vitest';
import { parseBrokerUrls } from './broker-address.ts';
import { parseHeaderLines } from './extra-headers.ts';

test.each([
  ['mq', 'ws://mq:15674/ws'],
  ['  MQ : 15674 ', 'ws://mq:15674/ws'],
  ['mq:15673', 'wss://mq:15673/ws'],
  ['mq:80', 'ws://mq/ws'],
  ['http://mq:15674', 'ws://mq:15674/ws'],
  ['https://example.org/tools/ws#x', 'wss://example.org/tools/ws'],
  ['[::1]:9000', 'ws://[::1]:9000/ws'],
  ['a, b:1\nwss://c a', 'ws://a:15674/ws ws://b:1/ws wss://c:15673/ws'],
])('the address %s', (typed, urls) => {
  expect(parseBrokerUrls(typed).join(' ')).toBe(urls);
});

test.each([
  ['amqp://user:secret@mq/', 'AMQP address.*ws://mq:15674/ws'],
  ['mq:5672', 'AMQP address'],
  ['http://mq:15672/#/queues', 'management address.*ws://mq:15674/ws'],
  ['ws://user:secret@mq:15674/ws', 'Take the login out'],
  ['ftp://mq', 'ws:// or wss://'],
  ['user:secret@mq:port', 'not an address'],
  [' ', 'Give the broker'],
])('the address %s gets a hint, and no password is repeated', (typed, hint) => {
  expect(() => parseBrokerUrls(typed)).toThrow(new RegExp(`^(?!.*secret).*${hint}`));
});

test('extra headers are read by line, and reserved ones refused', () => {
  expect(parseHeaderLines('tenant: a:b\r\n\r\n region = eu ')).toEqual({ tenant: 'a:b', region: 'eu' });
  for (const text of ['receipt: 1', 'transfer-id: 1', 'message-id: 1', 'a b: 1', 'alone']) {
    expect(() => parseHeaderLines(text)).toThrow();
  }
});
