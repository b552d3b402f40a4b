import { readFile, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import * as v from 'valibot';
import { tryFolderLock } from '../../os/folder-lock.ts';
import { errorCode } from '../host-error.ts';
import { commandLineOf } from './processes.ts';
import { waitUntil } from './wait-until.ts';

/** `holder` is for a message, such as "process 123". */
export type LockAttempt = { held: true; release: () => Promise<void> } | { held: false; holder: string };

/**
 * Takes the folder lock for `path`, and writes our pid there so that others can say whom they wait for.
 * Release 0.1 locks by that file alone, so a file that names a living process counts as a lock too.
 */
export async function tryLockWithPidFile(path: string): Promise<LockAttempt> {
  const commandLine = (await commandLineOf(process.pid)) ?? '';
  const unlock = await tryFolderLock(dirname(path), basename(path));
  if (!unlock) return heldBy(await readHolder(path));
  try {
    const holder = await readHolder(path);
    // In a container, a killed process often had the same pid and command line as we have now.
    if (holder && holder.pid !== process.pid && (await commandLineOf(holder.pid)) === holder.commandLine) {
      unlock();
      return heldBy(holder);
    }
    // The file is stale, unless release 0.1 has replaced it while we were checking.
    if ((await readHolder(path))?.pid === holder?.pid) await rm(path, { force: true });
    await writeFile(path, JSON.stringify({ pid: process.pid, commandLine }), { flag: 'wx' });
    return { held: true, release: () => rm(path, { force: true }).finally(unlock) };
  } catch (error) {
    unlock();
    if (errorCode(error) === 'EEXIST') return heldBy(await readHolder(path));
    throw error;
  }
}

const WRITE_TIMEOUT_MS = 1000;

const holderSchema = v.object({ pid: v.number(), commandLine: v.string() });
type Holder = v.InferOutput<typeof holderSchema>;

function heldBy(holder: Holder | undefined): LockAttempt {
  return { held: false, holder: holder ? `process ${holder.pid}` : 'an unknown process' };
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
