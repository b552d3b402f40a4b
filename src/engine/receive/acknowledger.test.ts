import { afterEach, expect, test, vi } from 'vitest';
import { MIB } from '../../core/bytes.ts';
import { nodePlatform } from '../../node/platform.ts';
import type { Delivery, Link, Tag } from '../link.ts';
import { Acknowledger } from './acknowledger.ts';
import type { Intake } from './intake.ts';

afterEach(() => void vi.useRealTimers());

/** The sizes of the batches that evenly spaced deliveries make, by `waitMs` after the last. */
async function batchesOf({ count = 1, size = 1, gapMs = 1, waitMs = 50, endsWhole = false }) {
  vi.useFakeTimers();
  const batches: (readonly Tag[])[] = [];
  const link = { ack: (tags: readonly Tag[]) => void batches.push(tags) } as Link;
  const acknowledger = new Acknowledger(link, { flush: async () => {} } as Intake, nodePlatform, () => {});
  const body = new Uint8Array(size);
  for (let tag = 0; tag < count; tag++) {
    await vi.advanceTimersByTimeAsync(gapMs);
    acknowledger.add({ tag, body } as Delivery, endsWhole && tag === count - 1);
  }
  await vi.advanceTimersByTimeAsync(waitMs);
  expect(batches.flat()).toEqual([...Array(count).keys()]);
  return batches.map(({ length }) => length);
}

test.each([
  ['a flood fills its batches', { count: 300 }, [128, 128, 44]],
  ['large segments fill one sooner', { count: 10, size: 4 * MIB }, [4, 4, 2]],
  ['a steady trickle is acknowledged five times a second', { count: 50, gapMs: 10 }, [20, 20, 10]],
  ['a pause ends a batch', { count: 3, gapMs: 30 }, [1, 1, 1]],
  ['the end of a transfer waits for no pause', { count: 5, endsWhole: true, waitMs: 0 }, [5]],
])('%s', async (_, deliveries, sizes) => {
  expect(await batchesOf(deliveries)).toEqual(sizes);
});

test('a slow disk holds the link back, and is kept going while acknowledgements are suspended', async () => {
  const events: string[] = [];
  let finishFlush = () => {};
  const link = {
    ack: () => events.push('ack'),
    setHeld: (isHeld: boolean) => events.push(isHeld ? 'hold' : 'release'),
  };
  const intake = { flush: () => new Promise<void>((resolve) => (finishFlush = resolve)) } as Intake;
  const acknowledger = new Acknowledger(link as unknown as Link, intake, nodePlatform, () => {});
  const body = new Uint8Array(4 * MIB);
  acknowledger.suspend();
  for (let tag = 0; tag < 8; tag++) acknowledger.add({ tag, body } as Delivery, false);
  expect(events).toEqual(['hold']);
  finishFlush();
  await expect.poll(() => events).toEqual(['hold', 'release']);
});
