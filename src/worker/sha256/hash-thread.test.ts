import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { MIB } from '../../core/bytes.ts';
import { LIMITS } from '../../core/limits.ts';
import { randomBytes } from '../../core/sending/generated.ts';
import { HashThread } from './hash-thread.ts';

afterEach(() => void vi.unstubAllGlobals());

const ABC = 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad';
const abc = Uint8Array.from([97, 98, 99]);

/** The thread's own code, at the far end of a channel that the test can hold up. */
async function connected() {
  const [near, far] = [new EventTarget(), new EventTarget()];
  const deliver = (to: EventTarget, data: unknown, transfer: Transferable[] = []) => {
    const event = new MessageEvent('message', { data: structuredClone(data, { transfer }) });
    return () => to.dispatchEvent(event);
  };
  const channel = { held: undefined as (() => void)[] | undefined, batches: 0 };
  const postMessage = (data: unknown, transfer: Transferable[]) => {
    channel.batches++;
    if (channel.held) channel.held.push(deliver(far, data, transfer));
    else setImmediate(deliver(far, data, transfer));
  };
  const thread = new HashThread(() => Object.assign(near, { postMessage }) as never);
  vi.stubGlobal('addEventListener', far.addEventListener.bind(far));
  vi.stubGlobal('postMessage', (data: unknown, transfer: Transferable[]) => deliver(near, data, transfer)());
  vi.stubGlobal('reportError', (error: Error) => expect.unreachable(error.message));
  vi.resetModules();
  await import('./thread.ts');
  return { thread, channel, fail: () => near.dispatchEvent(new Event('error')) };
}

test('hashers that share batches each get their own digest', async () => {
  const { thread, channel } = await connected();
  const step = fc.record({ who: fc.nat(3), seed: fc.nat(), size: fc.oneof(fc.nat(100), fc.nat(1.5 * MIB)) });
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 8 }), async (steps) => {
      const pairs = [0, 1, 2, 3].map(() => ({ ours: thread.createHasher(), node: createHash('sha256') }));
      for (const { who, seed, size } of steps) {
        const bytes = randomBytes(seed, 0, size);
        pairs[who]!.ours.update(bytes);
        pairs[who]!.node.update(bytes);
        bytes.fill(0);
      }
      expect(await Promise.all(pairs.map(({ ours }) => ours.digest()))).toEqual(
        pairs.map(({ node }) => node.digest('hex')),
      );
    }),
    { seed: 6, numRuns: 40 },
  );
  expect(channel.batches).toBeGreaterThan(40);
});

test('there is no room while the thread is too far behind', async () => {
  const { thread, channel } = await connected();
  const hasher = thread.createHasher();
  channel.held = [];
  hasher.update(new Uint8Array(LIMITS.hashBacklogBytes - 1));
  expect(thread.room()).toBeUndefined();
  hasher.update(new Uint8Array(1));
  const room = thread.room();
  expect(room).toBeDefined();
  channel.held[0]!();
  await room;
  expect(thread.room()).toBeUndefined();
});

test('there is no room while too many digests are awaited, however small', async () => {
  const { thread, channel } = await connected();
  channel.held = [];
  for (let count = 0; count <= LIMITS.prefetch; count++) void thread.createHasher().digest();
  const room = thread.room();
  expect(room).toBeDefined();
  channel.held[0]!();
  await room;
});

test('if the thread fails, its hashers give no digest, nobody waits for ever, and new ones work', async () => {
  const { thread, channel, fail } = await connected();
  const [asked, unasked] = [thread.createHasher(), thread.createHasher()];
  channel.held = [];
  unasked.update(new Uint8Array(LIMITS.hashBacklogBytes));
  const [digest, room] = [asked.digest(), thread.room()];
  fail();
  await expect(digest).rejects.toThrow('has failed');
  await room;
  unasked.update(new Uint8Array(LIMITS.hashBacklogBytes));
  expect(thread.room()).toBeUndefined();
  await expect(unasked.digest()).rejects.toThrow('has failed');

  const later = thread.createHasher();
  later.update(abc);
  expect(await later.digest()).toBe(ABC);
});
