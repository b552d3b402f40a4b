import { join } from 'node:path';
import type { DataFolder } from './data-folder.ts';
import type { Announce } from './host-error.ts';
import { launchNode, type BrokerNode } from './rabbitmq/broker-node.ts';
import { chooseInstallation, PROVIDERS } from './rabbitmq/choose-installation.ts';
import type { ProviderName } from './rabbitmq/installation.ts';
import { stopLeftoverNode } from './rabbitmq/leftover-node.ts';
import { logFileOf } from './rabbitmq/node-files.ts';
import {
  brokerAccess,
  DEFAULT_PLUGINS,
  freeNodePorts,
  standardNodePorts,
  type BrokerAccess,
  type NodeSpec,
} from './rabbitmq/node-spec.ts';

export interface LocalBrokerOptions {
  freePorts: boolean;
  allowGuest: boolean;
  trace: boolean;
  announce: Announce;
  signal: AbortSignal;
}

/** The RabbitMQ of one data folder. It keeps its ports however often it is started. */
export interface LocalBroker {
  access: BrokerAccess;
  logFile: string;
  isUp(): boolean;
  /** Resolves once clients can log in. Even if it rejects, `stop` must follow. */
  start(): Promise<Pick<BrokerNode, 'ended'>>;
  stop(): Promise<void>;
}

/** Clears up after a killed run, and settles which RabbitMQ runs on which ports. Starts nothing. */
export async function prepareLocalBroker(
  folder: DataFolder,
  options: LocalBrokerOptions,
): Promise<LocalBroker> {
  const { allowGuest, trace, announce, signal } = options;
  const { nodeName, cookie, password, lastNode } = folder.state;
  await clearUpKilledRun(folder, announce);

  const installation = await chooseInstallation({ announce, signal }, lastNode?.way);
  const { provider: way, version } = installation;
  const dir = nodeDir(folder, { way, version });
  if (lastNode && nodeDir(folder, lastNode) !== dir) {
    announce(
      `This folder was last used with RabbitMQ ${lastNode.version} (${lastNode.way}). Its queues and messages ` +
        `are kept for it, untouched; RabbitMQ ${version} (${way}) has a database of its own.`,
    );
  }

  const ports = options.freePorts
    ? await freeNodePorts()
    : await standardNodePorts(lastNode?.ports, announce);
  const plugins = DEFAULT_PLUGINS;
  const spec: NodeSpec = { dir, nodeName, cookie, password, ports, plugins, allowGuest, trace };
  let node: BrokerNode | undefined;
  let isUp = false;

  return {
    access: brokerAccess(spec),
    logFile: logFileOf(spec),
    isUp: () => isUp,

    async start() {
      signal.throwIfAborted();
      announce(`Starting RabbitMQ ${version} (${way}).`);
      node = await launchNode(installation, spec);
      await folder.update({ lastNode: { way, version, ports, pid: node.pid } });
      await node.ready(signal);
      isUp = true;
      return { ended: node.ended.finally(() => (isUp = false)) };
    },

    async stop() {
      if (!node) return;
      isUp = false;
      await node.stop();
      node = undefined;
      await folder.update({ lastNode: { way, version, ports } });
    },
  };
}

// Each release series has its own database. RabbitMQ upgrades one only a series at a time and never downgrades
// it, and a boot that fails for that reason may already have written to it.
function nodeDir({ dir }: DataFolder, { way, version }: { way: ProviderName; version: string }): string {
  const series = version.split('.').slice(0, 2).join('.');
  return join(dir, `${way === 'docker' ? 'docker' : 'rabbitmq'}-${series}`);
}

async function clearUpKilledRun(folder: DataFolder, announce: Announce): Promise<void> {
  const { nodeName, lastNode } = folder.state;
  if (lastNode?.pid === undefined) return;
  await stopLeftoverNode(lastNode.pid, { dir: nodeDir(folder, lastNode) }, announce);
  const installation = await PROVIDERS[lastNode.way].find();
  await installation?.cleanUp({ nodeName, ports: lastNode.ports });
  await folder.update({ lastNode: { ...lastNode, pid: undefined } });
}
