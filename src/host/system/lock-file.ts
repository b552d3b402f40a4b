import { readFile, rm, stat, writeFile } from 'node:fs/promises';
import * as v from 'valibot';
import { errorCode } from '../host-error.ts';
import { commandLineOf } from './processes.ts';
import { waitUntil } from './wait-until.ts';

export type LockAttempt = { held: true; release: () => Promise<void> } | { held: false; holderPid: number };

/** Takes the lock, unless a living process has it. A lock left by a killed process is taken over. */
export async function tryLock(path: string): Promise<LockAttempt> {
  const self: Holder = { pid: process.pid, commandLine: (await commandLineOf(process.pid)) ?? '' };
  for (;;) {
    try {
      await writeFile(path, JSON.stringify(self), { flag: 'wx' });
      heldHere.add(path);
      return { held: true, release: () => release(path) };
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error;
    }
    const holder = await readHolder(path);
    if (holder && (await isAlive(holder, path))) return { held: false, holderPid: holder.pid };
    // Another process may have taken the stale lock over while we were looking at its holder.
    if ((await readHolder(path))?.pid === holder?.pid) await rm(path, { force: true });
  }
}

const WRITE_TIMEOUT_MS = 1000;

const holderSchema = v.object({ pid: v.number(), commandLine: v.string() });
type Holder = v.InferOutput<typeof holderSchema>;

// In a container, a new process often gets the very pid and command line of its killed forerunner.
const heldHere = new Set<string>();

async function release(path: string): Promise<void> {
  await rm(path, { force: true });
  heldHere.delete(path);
}

async function isAlive(holder: Holder, path: string): Promise<boolean> {
  if (holder.pid === process.pid) return heldHere.has(path);
  return (await commandLineOf(holder.pid)) === holder.commandLine;
}

async function readHolder(path: string): Promise<Holder | undefined> {
  try {
    // The file is empty for a moment between its creation and its first write.
    await waitUntil(async () => (await stat(path)).size > 0, WRITE_TIMEOUT_MS);
    return v.parse(holderSchema, JSON.parse(await readFile(path, 'utf8')));
  } catch {
    return undefined;
  }
}
