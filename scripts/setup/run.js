import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A failure that the user can put right. Its message says how, and is printed without a stack. */
export class SetupError extends Error {}

/**
 * @typedef {object} RunOptions
 * @property {NodeJS.ProcessEnv} [env] Added to our own environment.
 * @property {boolean} [toStderr] Keeps standard output free for what the script itself promises there.
 * @property {number} [timeoutMs]
 * @property {boolean} [shell]
 */

/**
 * Runs a script's body, and ends the process with the message of a SetupError.
 * @param {() => Promise<void>} body
 */
export async function runScript(body) {
  try {
    await body();
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    console.error(error.message);
    process.exitCode = 1;
  }
}

/**
 * Runs a program in the project's folder, and tells whether it succeeded.
 * @param {string} program
 * @param {string[]} args
 * @param {RunOptions} [options]
 * @returns {Promise<boolean>}
 */
export function run(program, args, { env, toStderr, timeoutMs, shell } = {}) {
  return new Promise((resolve) => {
    const child = spawn(program, args, {
      cwd: ROOT,
      env: { ...process.env, ...env },
      stdio: ['ignore', toStderr ? 2 : 1, 2],
      timeout: timeoutMs,
      shell,
    });
    child.on('error', (error) => {
      console.error(`Cannot run ${program}: ${error.message}`);
      resolve(false);
    });
    child.on('exit', (code) => resolve(code === 0));
  });
}

/**
 * Runs a package's command with this Node. On Windows, what is in node_modules/.bin would need a shell.
 * @param {string} packageName
 * @param {[command: string, ...args: string[]]} commandLine
 * @param {RunOptions} [options]
 */
export function runTool(packageName, [command, ...args], options) {
  const dir = join(ROOT, 'node_modules', packageName);
  /** @type {{ bin: string | Record<string, string> }} */
  const { bin } = JSON.parse(readFileSync(join(dir, 'package.json'), 'utf8'));
  const script = typeof bin === 'string' ? bin : bin[command];
  if (!script) throw new Error(`${packageName} has no command named ${command}.`);
  return run(process.execPath, [join(dir, script), ...args], options);
}
