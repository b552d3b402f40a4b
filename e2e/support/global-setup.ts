import { startTestBroker } from '../../src/host/testing/broker.ts';

/** One real RabbitMQ for the whole run. Each test takes a virtual host of its own on it. */
export default async function globalSetup() {
  const broker = await startTestBroker();
  process.env.SEGWATCH_E2E_BROKER = JSON.stringify(broker);
  return () => broker.dispose();
}
