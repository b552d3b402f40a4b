import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { segmentsOf } from '../../host/testing/partner.ts';
import { watchIntake } from '../receive/open-source.ts';
import type { Link } from '../link.ts';
import { joinPieces, MemoryFolder } from '../testing/memory-folder.ts';
import { deliveryOf, feed, newReceiver } from '../testing/receiver-bench.ts';
import { WatchStore } from './watch-store.ts';

function bench(scratch: MemoryFolder | undefined, memoryBytes: number, scratchBytes = Infinity) {
  const receiver = newReceiver();
  const store = new WatchStore({
    scratch,
    limits: () => ({ memoryBytes, scratchBytes }),
    onDropped: (each) => receiver.tracker.notePayloadDropped(each),
  });
  async function arrive(size: number) {
    const payload = randomBytes(size);
    const transfer = feed(receiver, store, segmentsOf(payload, 10_000, {}).reverse());
    await receiver.flush(store);
    await expect.poll(() => transfer.hasVerdict, { timeout: 30_000 }).toBe(true);
    return {
      transfer,
      isKept: async () =>
        (await receiver.pieces(transfer)) !== undefined &&
        payload.equals(await joinPieces(await receiver.pieces(transfer))),
    };
  }
  return { receiver, store, arrive };
}

test('beyond the memory limit the oldest goes to disk, and its file goes with it', async () => {
  const scratch = new MemoryFolder();
  const { receiver, arrive } = bench(scratch, 50_000);
  const [first, second] = [await arrive(35_000), await arrive(35_000)];
  expect([await first.isKept(), await second.isKept(), scratch.files.size]).toEqual([true, true, 1]);
  await receiver.remove(first.transfer);
  await expect.poll(() => scratch.files.size).toBe(0);
});

test.each([
  ['no disk', () => bench(undefined, 50_000)],
  ['the disk limit', () => bench(new MemoryFolder(), 0, 50_000)],
  ['a full disk', () => bench(Object.assign(new MemoryFolder(), { capacity: 50_000 }), 0)],
])('with %s, finished payloads are let go first, and one too large is only tracked', async (_, make) => {
  const { arrive } = make();
  const [first, second] = [await arrive(35_000), await arrive(35_000)];
  expect([first.transfer.flags, await first.isKept(), await second.isKept()]).toEqual([
    ['payload-dropped'],
    false,
    true,
  ]);
  expect((await arrive(95_000)).transfer).toMatchObject({ state: 'verified', flags: ['payload-dropped'] });
});

test.each([
  [Infinity, 'verified'],
  [0, 'complete'],
])(
  'a payload too far out of order is read back: with %d bytes of memory it is %s',
  async (memoryBytes, state) => {
    expect((await bench(undefined, memoryBytes).arrive(34_000_000)).transfer.state).toBe(state);
  },
);

test('the oldest plain messages leave first', async () => {
  const { receiver, store } = bench(undefined, 0);
  const listed = new Map<string, string>();
  receiver.tracker.settings = { ...receiver.tracker.settings, messages: 2 };
  receiver.listen({
    messageAdded: ({ key, excerpt }) => listed.set(key, excerpt),
    messageRemoved: ({ key }) => listed.delete(key),
  });
  for (const text of 'abc')
    watchIntake({ kind: 'tap', exchange: 'x', key: '#' }, receiver, store).take(
      deliveryOf({ body: Buffer.from(text) }),
      {} as Link,
    );
  expect([...listed.values()]).toEqual(['b', 'c']);
  expect(`${await joinPieces(await receiver.messages.pieces([...listed.keys()][0]!))}`).toBe('b');
});
