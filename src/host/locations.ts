import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { HostError } from './host-error.ts';

export function sharedConfigFile(): string {
  return join(packageRoot(), 'rabbitmq.conf');
}

export function builtPageDir(): string {
  return join(packageRoot(), 'dist', 'page');
}

export function defaultDataDir(): string {
  return userDir('data', 'XDG_DATA_HOME', join('.local', 'share'));
}

/** Where fetched copies of RabbitMQ are kept. */
export function cacheDir(): string {
  return resolve(process.env.SEGWATCH_CACHE_DIR || userDir('cache', 'XDG_CACHE_HOME', '.cache'));
}

// macOS follows the XDG layout too: RabbitMQ's scripts break on the space in "Application Support".
function userDir(windowsName: string, xdgVariable: string, xdgDefault: string): string {
  return process.platform === 'win32'
    ? join(process.env.LOCALAPPDATA || join(homedir(), 'AppData', 'Local'), 'segwatch', windowsName)
    : join(process.env[xdgVariable] || join(homedir(), xdgDefault), 'segwatch');
}

// Searched for, because this module runs both from the sources and from inside the built command.
function packageRoot(): string {
  for (let dir = dirname(fileURLToPath(import.meta.url)); dir !== dirname(dir); dir = dirname(dir)) {
    if (existsSync(join(dir, 'rabbitmq.conf'))) return dir;
  }
  throw new HostError("Segwatch's rabbitmq.conf is missing. Restore it, or install Segwatch again.");
}
