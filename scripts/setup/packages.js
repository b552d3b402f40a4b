import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { exclusively } from './exclusively.js';
import { ROOT, run, SetupError } from './run.js';

/** Installs the packages, unless node_modules holds what the lockfile asks for. */
export async function ensurePackages() {
  checkNodeVersion();
  await exclusively(async () => {
    if (satisfiesLockfile(ROOT)) return;
    console.error('Installing packages with npm ci.');
    // No package needs its scripts, and our own `prepare` would wait for the lock that we hold.
    const args = ['ci', '--include=dev', '--no-audit', '--no-fund', '--ignore-scripts'];
    const npm = process.env.npm_execpath;
    const succeeded = npm?.endsWith('npm-cli.js')
      ? await run(process.execPath, [npm, ...args], { toStderr: true })
      : await run('npm', args, { toStderr: true, shell: process.platform === 'win32' });
    if (!succeeded)
      throw new SetupError('The packages could not be installed. Check the network, then retry.');
  });
}

/**
 * Compares versions, since file times change with every checkout.
 * @param {string} root
 */
export function satisfiesLockfile(root) {
  // npm writes this file last, so an interrupted installation lacks it.
  if (!existsSync(join(root, 'node_modules', '.package-lock.json'))) return false;
  /** @type {{ packages: Record<string, { version?: string, optional?: boolean }> }} */
  const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'));
  return Object.entries(packages).every(([path, wanted]) => {
    if (path === '') return true;
    const version = installedVersion(join(root, path));
    // Optional packages are mostly binaries for other systems.
    return version === undefined ? wanted.optional === true : version === wanted.version;
  });
}

/**
 * @param {string} dir
 * @returns {string | undefined}
 */
function installedVersion(dir) {
  try {
    return JSON.parse(readFileSync(join(dir, 'package.json'), 'utf8')).version;
  } catch {
    return undefined;
  }
}

// On an older Node the build tools fail with errors that do not name the cause.
function checkNodeVersion() {
  /** @type {{ engines: { node: string } }} */
  const { engines } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const oldest = /\d+(\.\d+)*/.exec(engines.node)?.[0] ?? '0';
  if (process.versions.node.localeCompare(oldest, 'en', { numeric: true }) < 0) {
    throw new SetupError(`Segwatch needs Node.js ${oldest} or later, and this is ${process.versions.node}.`);
  }
}
