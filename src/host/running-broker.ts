import { resolve } from 'node:path';
import { peekState } from './data-folder.ts';
import { defaultDataDir } from './locations.ts';
import { brokerAccess } from './rabbitmq/node-spec.ts';

/** The AMQP address of the broker that `segwatch start` has launched on a data folder and not yet stopped. */
export async function runningBrokerUrl(dataDir = defaultDataDir()): Promise<string | undefined> {
  const state = await peekState(resolve(dataDir)).catch(() => undefined);
  if (state?.lastNode?.pid === undefined) return undefined;
  return brokerAccess({ ports: state.lastNode.ports, password: state.password }).amqpUrl;
}
