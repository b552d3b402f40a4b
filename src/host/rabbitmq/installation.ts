import type { Announce } from '../host-error.ts';
import type { NodeView } from './node-files.ts';
import type { NodeSpec } from './node-spec.ts';

/** In order of preference. */
export const WAY_NAMES = ['installed', 'conda', 'debian', 'docker'] as const;
export type WayName = (typeof WAY_NAMES)[number];

/** One way to come by a RabbitMQ. */
export interface Way {
  /** What this way needs, to complete "It needs …". */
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
  way: WayName;
  version: string;
  view(spec: NodeSpec): NodeView;
  /** The command that runs the node in the foreground, with its standard input reaching Erlang. */
  command(spec: NodeSpec, erlangArgs: string[]): { program: string; args: string[]; env: NodeJS.ProcessEnv };
  /** Removes what a node leaves behind once its command has ended. */
  cleanUp(spec: NodeIdentity): Promise<void>;
}

export type NodeIdentity = Pick<NodeSpec, 'nodeName' | 'ports'>;
