import { readdir } from 'node:fs/promises';
import { onTestFinished } from 'vitest';
import { runSegwatch } from './command.ts';
import { Partner } from './partner.ts';
import { scratchDir } from './scratch-dir.ts';
import { sharedBroker } from './shared-broker.ts';
import { startTcpProxy } from './tcp-proxy.ts';
import { createTestVhost } from './vhost.ts';

export const SOON = { timeout: 30_000, interval: 25 };

/** What one Vitest test needs: a virtual host with the queue `jobs`, a partner and a folder. */
export async function rig(queueType = 'classic') {
  const broker = await createTestVhost(sharedBroker());
  const partner = await Partner.connect(broker.amqpUrl);
  const stop = new AbortController();
  const dir = scratchDir();
  onTestFinished(async () => {
    stop.abort();
    await partner.close();
    await broker.dispose();
  });
  await partner.declare('jobs', queueType);

  return {
    broker,
    partner,
    dir,
    stop,
    url: broker.amqpUrl,
    signal: stop.signal,
    /** The visible names in a folder. */
    files: async (path = dir) =>
      (await readdir(path).catch(() => [])).filter((name) => !name.startsWith('.')).sort(),
    run(...args: string[]) {
      const command = runSegwatch(args, { SEGWATCH_URL: broker.amqpUrl });
      onTestFinished(async () => void (await command.stop('SIGKILL')));
      return command;
    },
    async proxied() {
      const proxy = await startTcpProxy(Number(new URL(broker.amqpUrl).port));
      onTestFinished(() => proxy.close());
      return { proxy, url: Object.assign(new URL(broker.amqpUrl), { port: proxy.port }).href };
    },
  };
}
