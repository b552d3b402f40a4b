import { servePage, type PageFiles } from '../page-server.ts';
import type { BrokerAccess } from '../rabbitmq/node-spec.ts';

/** Serves the built page as `segwatch start` does, or with a null broker as `segwatch serve` does. */
export async function startPageServer(options: {
  port?: number;
  broker: BrokerAccess | null;
  files?: PageFiles;
  format?: string;
}) {
  const { port = 0, broker, files, format } = options;
  if (!broker) return servePage({ port, files });
  // Picked out, so that a whole test broker may be passed.
  const { stompUrl, amqpUrl, managementUrl, login, passcode, vhost } = broker;
  const access = { stompUrl, amqpUrl, managementUrl, login, passcode, vhost };
  return servePage({ port, files, broker: { access, format, isUp: () => true } });
}
