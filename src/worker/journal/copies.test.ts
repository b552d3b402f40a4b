import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import type { RouteRecord } from '../../core/route/records.ts';
import { KIND } from '../../core/tracking/arrival.ts';
import { CONSUMED, freshFacts, Transfer, WATCHED } from '../../core/tracking/transfer.ts';
import { Copies } from './copies.ts';
import { Latest } from './latest.ts';

const DESTINATION = 'exchange:shop/export';
const HOUR_MS = 3_600_000;

function route(key: string, at: number, id?: string) {
  const first = { seq: 0, fingerprint: 7 };
  return { key, id, at, startedAt: at, total: 3, destination: DESTINATION, first } as RouteRecord;
}

function transfer(at: number, { source = 'tap:shop/#', id = '', fingerprint = 7 } = {}) {
  const key = randomBytes(4).toString('hex');
  const identity = { key, ordinal: 1, source, destination: DESTINATION, total: 3, startedAt: at };
  const custody = source.startsWith('consume:') ? CONSUMED : WATCHED;
  const made = new Transfer(identity, freshFacts(id ? { 'transfer-id': id } : {}), custody);
  made.ledger.enter({ seq: 0, at, size: 1, fingerprint, kind: KIND.inOrder });
  return made;
}

function joined(...events: (RouteRecord | Transfer)[]) {
  const copies = new Copies(() => {});
  for (const event of events) {
    if (event instanceof Transfer) copies.noteTransfer(event);
    else copies.noteRoute(event);
    copies.settle();
  }
  return copies;
}

test('a payload that is sent twice joins each route to its own copy, in any order of news', () => {
  const [early, late] = [route('early', 1_000), route('late', 9_000)];
  const [first, second] = [transfer(1_010), transfer(9_010)];
  for (const events of [
    [early, second, late, first],
    [first, second, late, early],
    [late, first, second, early],
  ]) {
    const copies = joined(...events);
    expect([copies.of(early), copies.of(late)]).toEqual([[first], [second]]);
  }
});

test('other bytes, another id, or the same an hour apart are no copy', () => {
  const labelled = route('labelled', HOUR_MS, 'nightly');
  const strangers = [
    transfer(HOUR_MS, { fingerprint: 8 }),
    transfer(HOUR_MS, { id: 'weekly' }),
    transfer(0, { id: 'nightly' }),
    transfer(2 * HOUR_MS, { id: 'nightly' }),
  ];
  expect(joined(labelled, ...strangers).of(labelled)).toEqual([]);
});

test('a route takes a copy from each source, with or without headers, but only one that was consumed', () => {
  const labelled = route('labelled', 0, 'nightly');
  const taken = [
    transfer(1, { id: 'nightly' }),
    transfer(2, { source: 'firehose:jobs' }),
    transfer(3, { source: 'consume:jobs', id: 'nightly' }),
  ];
  const alsoConsumed = transfer(4, { source: 'consume:audit', id: 'nightly' });
  expect(joined(labelled, alsoConsumed, ...taken).of(labelled)).toEqual(expect.arrayContaining(taken));
  expect(joined(labelled, alsoConsumed, ...taken).of(labelled)).toHaveLength(3);
});

test('records beyond the count or the size push out those that changed longest ago', () => {
  const evicted: string[] = [];
  const latest = new Latest<{ key: string; bytes: number }>({ count: 2, bytes: 100 }, ({ key }) =>
    evicted.push(key),
  );
  for (const key of ['a', 'b', 'a', 'c']) latest.set(key, { key, bytes: 40 });
  expect(evicted).toEqual(['b']);
  latest.set('c', { key: 'c', bytes: 61 });
  expect(evicted).toEqual(['b', 'a']);
});
