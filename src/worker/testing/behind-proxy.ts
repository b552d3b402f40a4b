import { onTestFinished } from 'vitest';
import { startTcpProxy } from '../../host/testing/tcp-proxy.ts';

/** The same address by way of a proxy, which ends with the test. */
export async function behindProxy(url: string) {
  const proxy = await startTcpProxy(Number(new URL(url).port));
  onTestFinished(() => proxy.close());
  return { proxy, url: Object.assign(new URL(url), { port: proxy.port }).href };
}
