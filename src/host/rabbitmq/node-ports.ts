import type { Announce } from '../host-error.ts';
import { freePort, isPortFree } from '../system/ports.ts';
import type { NodePorts } from './node-spec.ts';

export async function freeNodePorts(): Promise<NodePorts> {
  return {
    amqp: await freePort(),
    stomp: await freePort(),
    management: await freePort(),
    distribution: await freePort(),
    epmd: await freePort(),
  };
}

/**
 * RabbitMQ's standard ports where they are free. A port that has to move goes where it was last time if
 * it can, so that the addresses in the user's programs stay right. Erlang's own two ports are always
 * private ones, which keeps us clear of any other Erlang on the machine.
 */
export async function standardNodePorts(
  previous: NodePorts | undefined,
  announce: Announce,
): Promise<NodePorts> {
  const ports = await freeNodePorts();
  for (const { key, label, port } of STANDARD_PORTS) {
    if (await isPortFree(port)) {
      ports[key] = port;
      continue;
    }
    if (previous && (await isPortFree(previous[key]))) ports[key] = previous[key];
    announce(`Port ${port} is in use, so ${label} is on port ${ports[key]}.`);
  }
  return ports;
}

const STANDARD_PORTS = [
  { key: 'amqp', label: 'AMQP', port: 5672 },
  { key: 'stomp', label: 'Web-STOMP', port: 15674 },
  { key: 'management', label: 'management', port: 15672 },
] as const;
