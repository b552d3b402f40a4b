import { createHash } from 'node:crypto';
import { rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { ROOT } from './run.js';

/**
 * Runs a step that no other script of this checkout may run at the same time: two starts side by side
 * would otherwise empty node_modules or dist under each other. The holder keeps touching the lock, so one
 * left by a killed script soon goes stale.
 * @param {() => Promise<void>} step
 */
export async function exclusively(step) {
  if (!tryLock()) {
    console.error('Waiting for another script to finish setting up this folder.');
    while (!tryLock()) await delay(POLL_MS);
  }
  const heartbeat = setInterval(touchLock, STALE_MS / 10);
  try {
    await step();
  } finally {
    clearInterval(heartbeat);
    rmSync(LOCK_FILE, { force: true });
  }
}

// Not in node_modules, which npm empties.
const CHECKOUT_ID = createHash('sha256').update(ROOT).digest('hex').slice(0, 16);
const LOCK_FILE = join(tmpdir(), `segwatch-setup-${CHECKOUT_ID}.lock`);
const POLL_MS = 200;
const STALE_MS = 10_000;

function tryLock() {
  const touchedMs = statSync(LOCK_FILE, { throwIfNoEntry: false })?.mtimeMs;
  if (touchedMs && Math.abs(Date.now() - touchedMs) > STALE_MS) rmSync(LOCK_FILE, { force: true });
  try {
    writeFileSync(LOCK_FILE, '', { flag: 'wx' });
    return true;
  } catch (error) {
    if (error instanceof Error && 'code' in error && error.code === 'EEXIST') return false;
    throw error;
  }
}

function touchLock() {
  try {
    utimesSync(LOCK_FILE, new Date(), new Date());
  } catch {
    // Someone removed the lock. The step is under way, and failing it now would help nobody.
  }
}
