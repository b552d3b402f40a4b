import { spawn, type ChildProcess } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { FolderState } from '../data-folder.ts';
import { waitUntil } from '../system/wait-until.ts';

export const PROJECT_ROOT = fileURLToPath(new URL('../../..', import.meta.url));

/** The line that `start --json` prints. */
export interface Addresses {
  url: string;
  stompUrl: string;
  amqpUrl: string;
  managementUrl: string;
}

export interface RunningCommand {
  child: ChildProcess;
  stdout(): string;
  stderr(): string;
  /** Resolves with the exit code, once no process holds the command's output open. */
  ended: Promise<number | null>;
  /** The first line of standard output. */
  firstLine(): Promise<string>;
  addresses(): Promise<Addresses>;
  stop(signal?: NodeJS.Signals): Promise<number | null>;
}

/** Runs the built `segwatch`, as a user does. */
export function runSegwatch(args: string[], env: NodeJS.ProcessEnv = {}): RunningCommand {
  return runCommand(process.execPath, ['dist/node/segwatch.js', ...args], env);
}

export function runCommand(program: string, args: string[], env: NodeJS.ProcessEnv = {}): RunningCommand {
  const child = spawn(program, args, { cwd: PROJECT_ROOT, env: { ...process.env, ...env } });
  let stdout = '';
  let stderr = '';
  let hasEnded = false;
  child.stdout.setEncoding('utf8').on('data', (text: string) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text: string) => (stderr += text));
  const ended = new Promise<number | null>((resolve) => child.once('close', resolve));
  void ended.then(() => (hasEnded = true));

  async function firstLine(): Promise<string> {
    await waitUntil(() => hasEnded || stdout.includes('\n'), 110_000);
    if (!stdout.includes('\n')) throw new Error(`The command printed no line. Its errors:\n${stderr}`);
    return stdout.slice(0, stdout.indexOf('\n'));
  }

  return {
    child,
    stdout: () => stdout,
    stderr: () => stderr,
    ended,
    firstLine,
    addresses: async () => JSON.parse(await firstLine()) as Addresses,
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return ended;
    },
  };
}

export async function readFolderState(dataDir: string): Promise<FolderState> {
  return JSON.parse(await readFile(join(dataDir, 'segwatch.json'), 'utf8')) as FolderState;
}
