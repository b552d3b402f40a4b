import { randomBytes } from 'node:crypto';
import { afterEach, expect, test, vi } from 'vitest';
import { WatchStore } from '../engine/store/watch-store.ts';
import { feed, newReceiver } from '../engine/testing/receiver-bench.ts';
import { segmentsOf } from '../host/testing/partner.ts';
import type { Update } from './protocol.ts';
import { Updates } from './updates.ts';

afterEach(() => void vi.useRealTimers());

/** A page that takes `drawMs` to answer, on a clock that the test moves. */
async function bench(drawMs: number) {
  vi.useFakeTimers();
  await vi.advanceTimersByTimeAsync(1_000);
  const receiver = newReceiver();
  const store = new WatchStore({
    scratch: undefined,
    limits: () => receiver.tracker.settings,
    onDropped() {},
  });
  const sent: Update[] = [];
  const updates = new Updates(receiver, (update) => {
    sent.push(update);
    return new Promise((resolve) => setTimeout(resolve, drawMs));
  });
  async function arrive(...messages: ReturnType<typeof segmentsOf>) {
    const transfer = feed(receiver, store, messages);
    await receiver.flush(store);
    return transfer;
  }
  return { updates, sent, arrive, tracker: receiver.tracker };
}

test('a selection made while the page draws gets its detail as soon as the page has answered', async () => {
  const { updates, sent, arrive } = await bench(40);
  const { key } = (await arrive(segmentsOf(randomBytes(25), 10, {})[0]!)).identity;
  await vi.advanceTimersByTimeAsync(1);
  updates.select(key);
  await vi.advanceTimersByTimeAsync(30);
  expect(sent).toHaveLength(1);
  await vi.advanceTimersByTimeAsync(15);
  expect(sent[1]?.detail?.key).toBe(key);
});

test('progress waits for a slow page, and the last verdict does not', async () => {
  const { sent, arrive } = await bench(40);
  for (const segment of segmentsOf(randomBytes(25), 10)) {
    await arrive(segment);
    await vi.advanceTimersByTimeAsync(50);
  }
  expect(sent.map(({ transfers }) => transfers[0]?.state)).toEqual(['receiving', 'complete']);
});

test('a rush of small transfers makes at most ten updates a second, after the first', async () => {
  const { sent, arrive } = await bench(1);
  for (let count = 0; count < 200; count++) {
    await arrive(...segmentsOf(randomBytes(5), 10));
    await vi.advanceTimersByTimeAsync(5);
  }
  await vi.advanceTimersByTimeAsync(100);
  expect(sent.flatMap(({ transfers }) => transfers)).toHaveLength(200);
  expect(sent.length).toBeLessThanOrEqual(11);
});

test('while a source is behind its broker, the page is asked to draw a fifth as often', async () => {
  const { sent, arrive, tracker } = await bench(1);
  for (const segment of segmentsOf(randomBytes(1_000), 1).slice(0, 100)) {
    tracker.noteBehind('consume:q', Date.now(), Date.now());
    await arrive(segment);
    await vi.advanceTimersByTimeAsync(10);
  }
  expect(sent).toHaveLength(3);
});

test('meanwhile the detail of a long transfer waits, but not once it has its verdict', async () => {
  const { updates, sent, arrive, tracker } = await bench(1);
  const segments = segmentsOf(randomBytes(300), 1);
  updates.select((await arrive(segments[0]!)).identity.key);
  for (const segment of segments.slice(1)) {
    tracker.noteBehind('consume:q', Date.now(), Date.now());
    await arrive(segment);
    await vi.advanceTimersByTimeAsync(4);
  }
  await vi.advanceTimersByTimeAsync(100);
  expect(sent.flatMap(({ detail }) => detail?.log.seq.length ?? [])).toEqual([301]);
});
