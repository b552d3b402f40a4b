import { expect, onTestFinished, test, vi } from 'vitest';
import { waitUntil } from '../../host/system/wait-until.ts';
import { rig, SOON } from '../../host/testing/rig.ts';
import { amqpDial } from '../amqp/dial.ts';
import { withQueueLock } from './queue-lock.ts';

test('after an outage a standby leaves the free lock to the receiver that had it, for a while', async () => {
  const { proxied } = await rig();
  const { proxy, url } = await proxied();
  const [active, standby] = [0, 1].map(() => withQueueLock(amqpDial({ url }), 'jobs', false));
  const takes = (dial: typeof active) =>
    dial!().then(
      (link) => (link.close(), true),
      () => false,
    );
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());

  await active!();
  await expect(standby!()).rejects.toThrow('Another receiver');
  proxy.refuse(true);
  proxy.cut();
  await expect(standby!()).rejects.toMatchObject({ code: 'unreachable' });
  proxy.refuse(false);

  // The lock is known to be free once a third receiver can have it. This wait must not move the clock.
  const stranger = withQueueLock(amqpDial({ url }), 'jobs', false);
  expect(await waitUntil(() => takes(stranger), SOON.timeout)).toBe(true);
  for (let attempt = 0; attempt < 10; attempt++) expect(await takes(standby)).toBe(false);
  vi.setSystemTime(Date.now() + 8_000);
  await expect.poll(() => takes(standby), SOON).toBe(true);
});
