import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram, isFile } from '../../system/programs.ts';
import type { Provider } from '../installation.ts';
import { nativeInstallation } from '../native-installation.ts';

/** The programs of a RabbitMQ that the user installed. Its service, configuration and data are not touched. */
export const installedProvider: Provider = {
  needs: 'rabbitmq-server on PATH or in its usual place',

  async find() {
    const script = [scriptOnPath(), ...usualPlaces()].find((path) => path !== undefined && isFile(path));
    return script === undefined ? undefined : nativeInstallation('installed', script);
  },

  fetch: () => Promise.resolve(undefined),
};

const PACKAGED_SCRIPT = '/usr/lib/rabbitmq/bin/rabbitmq-server';

// What Linux packages put on PATH is a wrapper that insists on the system's rabbitmq user.
function scriptOnPath(): string | undefined {
  const script = findProgram('rabbitmq-server');
  const isWrapper = script !== undefined && /^(\/usr)?\/s?bin\//.test(script) && isFile(PACKAGED_SCRIPT);
  return isWrapper ? PACKAGED_SCRIPT : script;
}

function usualPlaces(): string[] {
  if (process.platform === 'win32') return windowsPlaces();
  const homebrewRoots = ['/opt/homebrew', '/usr/local', '/home/linuxbrew/.linuxbrew'];
  return [PACKAGED_SCRIPT, ...homebrewRoots.map((root) => `${root}/opt/rabbitmq/sbin/rabbitmq-server`)];
}

/** Newest first. */
function windowsPlaces(): string[] {
  const root = join(process.env.ProgramFiles ?? 'C:\\Program Files', 'RabbitMQ Server');
  try {
    return readdirSync(root)
      .sort((a, b) => b.localeCompare(a, 'en', { numeric: true }))
      .map((name) => join(root, name, 'sbin', 'rabbitmq-server.bat'));
  } catch {
    return [];
  }
}
