import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { commandLineOf } from '../system/processes.ts';
import { stopLeftoverNode, markerArguments } from './leftover-node.ts';

async function hungProcess(dir: string) {
  const script = 'console.log(); process.stdin.resume()';
  const child = spawn(process.execPath, ['-e', script, '--', ...markerArguments({ dir })]);
  onTestFinished(() => void child.kill());
  await once(child.stdout, 'data');
  return child.pid!;
}

test("a hung process that bears this folder's mark is killed", async () => {
  const pid = await hungProcess('/ours');
  await stopLeftoverNode(pid, { dir: '/ours' }, vi.fn(), 0);
  expect(await commandLineOf(pid)).toBeUndefined();
});

test('any other process with the recorded pid is left alone', async () => {
  const pid = await hungProcess('/theirs');
  await stopLeftoverNode(pid, { dir: '/ours' }, vi.fn(), 0);
  expect(await commandLineOf(pid)).toBeDefined();
});
