import { startTestBroker, type TestBroker, type TestBrokerOptions } from '../../src/host/testing/broker.ts';
import { Partner } from '../../src/host/testing/partner.ts';
import { test as base } from './fixtures.ts';

/** For tests that stop a broker or need other settings. */
export const test = base.extend<{ startBroker(options?: TestBrokerOptions): Promise<TestBroker> }>({
  startBroker: async ({}, use, testInfo) => {
    testInfo.setTimeout(300_000);
    const brokers: TestBroker[] = [];
    await use(async (options) => {
      brokers.push(await startTestBroker({ trace: false, ...options }));
      return brokers.at(-1)!;
    });
    for (const broker of brokers) await broker.dispose();
  },
});

/** A connection for one errand, since none outlives a restart. */
export async function withPartner<T>(broker: { amqpUrl: string }, errand: (partner: Partner) => Promise<T>) {
  const partner = await Partner.connect(broker.amqpUrl);
  try {
    return await errand(partner);
  } finally {
    await partner.close();
  }
}
