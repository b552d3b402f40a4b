import { test as base, expect, type BrowserContext } from '@playwright/test';
import type { BrokerAccess } from '../../src/host/rabbitmq/node-spec.ts';
import { startPageServer } from '../../src/host/testing/page-server.ts';
import { Partner } from '../../src/host/testing/partner.ts';
import { sharedBroker } from '../../src/host/testing/shared-broker.ts';
import { startTcpProxy, type TcpProxy } from '../../src/host/testing/tcp-proxy.ts';
import { createTestVhost, type TestVhost } from '../../src/host/testing/vhost.ts';
import { Dashboard } from './dashboard.ts';

interface Fixtures {
  broker: TestVhost;
  partner: Partner;
  /** Serves the built page for a broker, or for none, and gives its address. */
  serve(broker: BrokerAccess | null): Promise<string>;
  dashboard: Dashboard;
  /** The same page in a browser profile of its own. */
  stranger(url?: string): Promise<Dashboard>;
  /** The page, reaching its broker through a link that the test can break. */
  proxied: { dashboard: Dashboard; proxy: TcpProxy };
  /** Fails the test if a page in this context logs an error. */
  guard(context: BrowserContext): void;
}

/** The browser itself reports a socket that fails, which tests cause on purpose. */
const EXPECTED_ERRORS = /WebSocket connection to/;

export const test = base.extend<Fixtures>({
  broker: async ({}, use) => {
    const vhost = await createTestVhost(sharedBroker());
    await use(vhost);
    await vhost.dispose();
  },
  partner: async ({ broker }, use) => {
    const partner = await Partner.connect(broker.amqpUrl);
    await use(partner);
    await partner.close();
  },
  serve: async ({}, use) => {
    const servers: { close(): Promise<void> }[] = [];
    await use(async (broker) => {
      const server = await startPageServer({ broker });
      servers.push(server);
      return server.url;
    });
    for (const server of servers) await server.close();
  },
  guard: [
    async ({ context }, use) => {
      const errors: string[] = [];
      const guard = (each: BrowserContext) => {
        each.on('weberror', (error) => errors.push(`${error.error().stack}`));
        each.on(
          'console',
          (line) => line.type() === 'error' && !EXPECTED_ERRORS.test(line.text()) && errors.push(line.text()),
        );
      };
      guard(context);
      await use(guard);
      expect(errors, 'errors in the page').toEqual([]);
    },
    { auto: true },
  ],
  dashboard: async ({ page, serve, broker }, use) => use(new Dashboard(page, await serve(broker))),
  stranger: async ({ browser, dashboard, guard }, use) => {
    const contexts: BrowserContext[] = [];
    await use(async (url = dashboard.url) => {
      const context = await browser.newContext();
      contexts.push(context);
      guard(context);
      return new Dashboard(await context.newPage(), url);
    });
    for (const context of contexts) await context.close();
  },
  proxied: async ({ page, serve, broker }, use) => {
    const proxy = await startTcpProxy(Number(new URL(broker.stompUrl).port));
    const url = await serve({ ...broker, stompUrl: `ws://127.0.0.1:${proxy.port}/ws` });
    await use({ dashboard: new Dashboard(page, url), proxy });
    await proxy.close();
  },
});

export { expect };
