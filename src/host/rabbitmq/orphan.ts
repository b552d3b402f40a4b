import { createHash } from 'node:crypto';
import type { Announce } from '../host-error.ts';
import { commandLineOf, killProcess } from '../system/processes.ts';
import { waitUntil } from '../system/wait-until.ts';
import type { NodeSpec } from './node-spec.ts';

export const STOP_TIMEOUT_MS = 30_000;

/** Words for a node's command line, which Erlang ignores and which prove later that a pid is that node. */
export function ownershipMark({ dir }: Pick<NodeSpec, 'dir'>): string[] {
  // From the folder and not the node's name, which a copy of the folder would share.
  return ['-segwatch_node', createHash('sha256').update(dir).digest('hex').slice(0, 32)];
}

/**
 * Sees off the node of a launcher that was killed. Such a node is already shutting down, because its
 * standard input has closed, so it is killed only if it hangs. Any other process with that pid is left alone.
 */
export async function endOrphan(
  pid: number,
  spec: Pick<NodeSpec, 'dir'>,
  announce: Announce,
  patienceMs = STOP_TIMEOUT_MS,
): Promise<void> {
  const mark = ownershipMark(spec).join(' ');
  const isGone = async (): Promise<boolean> => !(await commandLineOf(pid))?.includes(mark);
  if (await isGone()) return;
  announce(`Waiting for the RabbitMQ of an earlier run (process ${pid}) to stop.`);
  if (await waitUntil(isGone, patienceMs)) return;
  announce(`Process ${pid} does not stop by itself, so it is being killed.`);
  await killProcess(pid);
  await waitUntil(isGone, STOP_TIMEOUT_MS);
}
