import { createHash } from 'node:crypto';
import type { Announce } from '../host-error.ts';
import { commandLineOf, killProcess } from '../system/processes.ts';
import { waitUntil } from '../system/wait-until.ts';
import type { NodeSpec } from './node-spec.ts';

export const STOP_TIMEOUT_MS = 30_000;

/** Arguments that Erlang ignores. Finding them in a process's command line proves that it is our node. */
export function markerArguments({ dir }: Pick<NodeSpec, 'dir'>): string[] {
  // The hash is of the folder's path, because a copy of the folder would have the same node name.
  return ['-segwatch_node', createHash('sha256').update(dir).digest('hex').slice(0, 32)];
}

/**
 * Stops the node that a killed launcher left behind. Such a node is already shutting down, because its
 * standard input has closed, so it is killed only if it hangs. Any other process with that pid is left alone.
 */
export async function stopLeftoverNode(
  pid: number,
  spec: Pick<NodeSpec, 'dir'>,
  announce: Announce,
  patienceMs = STOP_TIMEOUT_MS,
): Promise<void> {
  const mark = markerArguments(spec).join(' ');
  const isGone = async (): Promise<boolean> => !(await commandLineOf(pid))?.includes(mark);
  if (await isGone()) return;
  announce(`Waiting for the RabbitMQ of an earlier run (process ${pid}) to stop.`);
  if (await waitUntil(isGone, patienceMs)) return;
  announce(`Process ${pid} does not stop by itself, so it is being killed.`);
  await killProcess(pid);
  await waitUntil(isGone, STOP_TIMEOUT_MS);
}
