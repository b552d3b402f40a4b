import type { BrokerAccess } from '../rabbitmq/node-spec.ts';
import { startTestBroker } from './broker.ts';

/** The global set-up of Vitest and Playwright: one real RabbitMQ, on which each test takes a virtual host. */
export default async function startSharedBroker() {
  const broker = await startTestBroker({ trace: false });
  process.env.SEGWATCH_TEST_BROKER = JSON.stringify(broker);
  return () => broker.dispose();
}

export function sharedBroker(): BrokerAccess {
  return JSON.parse(process.env.SEGWATCH_TEST_BROKER!);
}
