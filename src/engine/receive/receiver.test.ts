import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { DEFAULT_SETTINGS } from '../../core/limits.ts';
import { segmentsOf, sha256 } from '../../host/testing/partner.ts';
import type { Link } from '../link.ts';
import type { Platform } from '../platform.ts';
import { PartStore } from '../store/part-store.ts';
import { MemoryFolder } from '../testing/memory-folder.ts';
import { QUEUE_SOURCE, deliveryOf, feed, timeless } from '../testing/receiver-bench.ts';
import { Consumer } from './consumer.ts';
import { Receiver } from './receiver.ts';

const never = () => new Promise<never>(() => {});

function bench(change: Partial<Platform>) {
  const platform = { ...timeless, ...change };
  const receiver = new Receiver(platform, { ...DEFAULT_SETTINGS, openTransfers: 3 });
  return { platform, receiver, store: new PartStore(new MemoryFolder(), platform) };
}

test.each([
  ['watched', { 'transfer-sha256': sha256('other') }, 'corrupt'],
  ['consumed', {}, 'verified'],
] as const)('a %s transfer whose running digest fails is read back', async (origin, labels, state) => {
  const failing = [{ update() {}, digest: () => Promise.reject(new Error('gone')) }];
  const { receiver, store } = bench({ createHasher: () => failing.pop() ?? timeless.createHasher() });
  const transfer = feed(receiver, store, segmentsOf(randomBytes(25), 10, labels), origin);
  await receiver.flush(store);
  await expect.poll(() => transfer.state).toBe(state);
});

test('transfers that only wait for their digest neither expire a live one nor pause a consumer', async () => {
  const { platform, receiver, store } = bench({ createHasher: () => ({ update() {}, digest: never }) });
  const consumer = new Consumer(
    { strictOrder: false, rejectOthers: false },
    { source: QUEUE_SOURCE, platform, receiver, store, feedback: undefined },
  );
  const live = feed(receiver, store, segmentsOf(randomBytes(25), 10, {}).slice(0, 1));
  for (let count = 0; count < 5; count++) {
    consumer.take(deliveryOf(segmentsOf(randomBytes(5), 10, {})[0]!), {} as Link);
    await consumer.flush();
  }
  expect([receiver.tracker.open.size, live.state]).toEqual([6, 'receiving']);
});
