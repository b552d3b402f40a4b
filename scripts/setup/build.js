import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { exclusively } from './exclusively.js';
import { ROOT, runTool, SetupError } from './run.js';

export const BUILT_COMMAND = join(ROOT, 'dist', 'node', 'segwatch.js');

/** Builds the page, the command and the library, unless nothing has changed since the last build. */
export function ensureBuild({ force = false } = {}) {
  return exclusively(async () => {
    const sources = fingerprint(SOURCES);
    const stamp = () => `${sources} ${fingerprint(['dist'])}`;
    if (!force && existsSync(STAMP_FILE) && readFileSync(STAMP_FILE, 'utf8') === stamp()) return;

    console.error('Building.');
    // Under a test runner's NODE_ENV, Vite would bundle React's development build.
    const options = { toStderr: true, env: { NODE_ENV: 'production' } };
    for (const target of [[], ['--ssr']]) {
      if (!(await runTool('vite', ['vite', 'build', '--logLevel', 'warn', ...target], options))) {
        throw new SetupError('The build failed.');
      }
    }
    if (!(await runTool('typescript', ['tsc', '-p', 'tsconfig/library.json'], options))) {
      throw new SetupError("The library's type declarations could not be made.");
    }
    mkdirSync(dirname(STAMP_FILE), { recursive: true });
    writeFileSync(STAMP_FILE, stamp());
  });
}

const SOURCES = [
  'src',
  'public',
  'tsconfig',
  'index.html',
  'vite.config.ts',
  'package.json',
  'package-lock.json',
];

// Not in dist, which is published.
const STAMP_FILE = join(ROOT, 'node_modules', '.cache', 'segwatch', 'build-stamp');

/** @param {string[]} paths */
function fingerprint(paths) {
  const hash = createHash('sha256');
  /** @param {string} path */
  function add(path) {
    const stats = statSync(join(ROOT, path), { throwIfNoEntry: false });
    if (!stats?.isDirectory()) hash.update(`${path} ${stats?.size} ${stats?.mtimeMs}\n`);
    else for (const name of readdirSync(join(ROOT, path)).sort()) add(join(path, name));
  }
  paths.forEach(add);
  return hash.digest('hex');
}
