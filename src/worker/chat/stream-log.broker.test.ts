import { expect, onTestFinished, test } from 'vitest';
import { rig, SOON } from '../../host/testing/rig.ts';
import { openStompLink } from '../testing/open-link.ts';
import { StreamLog } from './stream-log.ts';

test('a first line is shown although the broker skipped it', async () => {
  const { broker, partner } = await rig();
  const maker = new StreamLog(
    'room',
    () => openStompLink(broker),
    () => {},
  );
  await expect.poll(() => maker.isConnected, SOON).toBe(true);
  maker.stop();
  await partner.toQueue('room', [{ body: Buffer.from('first') }]);

  // The broker finds the stream empty, the line is written, and the broker falls back on `next`.
  async function dialIntoTheRace() {
    const link = await openStompLink(broker);
    const subscribeTo = link.subscribeTo.bind(link);
    link.subscribeTo = ({ destination, headers }, ...rest) => {
      const start = headers['x-stream-offset']!.replace('last', 'next');
      return subscribeTo({ destination, headers: { ...headers, 'x-stream-offset': start } }, ...rest);
    };
    return link;
  }
  const log = new StreamLog('room', dialIntoTheRace, () => {});
  onTestFinished(() => log.stop());
  await expect.poll(() => log.lines().map(({ text }) => text), SOON).toEqual(['first']);
  expect(log).toMatchObject({ isConnected: true, problem: undefined });
});
