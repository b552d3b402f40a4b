import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { SetupError } from './run.js';

/**
 * The full path of a program on PATH, or in /usr/sbin, which Debian leaves off a user's PATH.
 * @param {string} name
 */
export function findProgram(name) {
  const file = process.platform === 'win32' ? `${name}.exe` : name;
  return [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
    .filter((dir) => dir !== '')
    .map((dir) => resolve(dir, file))
    .find(isFile);
}

/**
 * The program that an environment variable names, by path or by name. A wrong one is an error, so that
 * tests never run quietly on another program than the one asked for.
 * @param {string} setting
 */
export function programFromSetting(setting) {
  const value = process.env[setting]?.trim();
  if (!value) return undefined;
  const path = isFile(value) ? resolve(value) : findProgram(value);
  if (!path) throw new SetupError(`${setting} is "${value}", which is no program. Correct it, or unset it.`);
  return path;
}

/**
 * Whether the program starts at all. A fetched one may lack system libraries.
 * @param {string} path
 * @param {string} versionFlag
 */
export function starts(path, versionFlag) {
  return spawnSync(path, [versionFlag], { stdio: 'ignore', timeout: 60_000 }).status === 0;
}

/** @param {string} path */
export function isFile(path) {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
