import type { Announce } from '../host-error.ts';
import type { NodeView } from './node-files.ts';
import type { NodeSpec } from './node-spec.ts';

/** In order of preference. */
export const PROVIDER_NAMES = ['installed', 'conda', 'debian', 'docker'] as const;
export type ProviderName = (typeof PROVIDER_NAMES)[number];

/** Somewhere to get RabbitMQ from. */
export interface Provider {
  /** What it needs on this machine, worded to follow "which needs …". */
  needs: string;
  /** The copy that is already on this machine. Uses no network. */
  find(): Promise<Installation | undefined>;
  /** Gives undefined when this machine lacks the tools for it. */
  fetch(progress: Progress): Promise<Installation | undefined>;
}

export interface Progress {
  announce: Announce;
  signal?: AbortSignal;
}

/** A RabbitMQ that is ready to run. */
export interface Installation {
  provider: ProviderName;
  version: string;
  /** The paths and the address to write into the node's configuration. */
  view(spec: NodeSpec): NodeView;
  /** The command that runs the node in the foreground, with its standard input reaching Erlang. */
  command(spec: NodeSpec, erlangArgs: string[]): { program: string; args: string[]; env: NodeJS.ProcessEnv };
  /** Removes what a node leaves behind once its command has ended. */
  cleanUp(spec: NodeIdentity): Promise<void>;
}

export type NodeIdentity = Pick<NodeSpec, 'nodeName' | 'ports'>;
