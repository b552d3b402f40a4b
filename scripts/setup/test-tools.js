import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { ensureChromium } from './chromium.js';
import {
  ensureDebianProgram,
  FIREFOX,
  installDebianPackages,
  NGINX,
  PROMTOOL,
  toolCacheDir,
  unpackDebianPackages,
} from './debian-program.js';
import { findProgram, programFromSetting } from './programs.js';
import { run, SetupError } from './run.js';

const DEBIAN_PYTHON = '/usr/bin/python3';

/** Fetches every program that a test runs, and names each in the environment. */
export async function ensureTestTools() {
  process.env.SEGWATCH_CHROMIUM = await ensureChromium();
  for (const program of [NGINX, FIREFOX, PROMTOOL])
    process.env[program.setting] = await ensureDebianProgram(program);
  process.env.SEGWATCH_PYTHON = await ensurePythonWithPika();
  process.env.SEGWATCH_COMPOSE = await ensureCompose();
}

/** A Python that can import pika: the one in SEGWATCH_PYTHON, or Debian's with python3-pika. */
export async function ensurePythonWithPika() {
  const python = programFromSetting('SEGWATCH_PYTHON') ?? DEBIAN_PYTHON;
  const dir = toolCacheDir('debian-python3-pika');
  process.env.PYTHONPATH = [process.env.PYTHONPATH, join(dir, 'usr/lib/python3/dist-packages')]
    .filter(Boolean)
    .join(delimiter);
  const hasPika = () => spawnSync(python, ['-c', 'import pika']).status === 0;

  if (!hasPika() && findProgram('apt-get')) {
    const packages = ['python3-pika'];
    await (existsSync(python) ? unpackDebianPackages(packages, dir) : installDebianPackages(packages));
  }
  if (hasPika()) return python;
  throw new SetupError(
    'The tests need Python with pika. Install both, and set SEGWATCH_PYTHON to that Python.',
  );
}

/** Docker Compose, to check compose.yaml. It needs no Docker engine for that. */
export async function ensureCompose() {
  const prefix = toolCacheDir('conda-docker-compose');
  const find = () =>
    programFromSetting('SEGWATCH_COMPOSE') ??
    ['bin', 'libexec/docker/cli-plugins'].map((dir) => join(prefix, dir, 'docker-compose')).find(existsSync);
  const conda = ['micromamba', 'mamba', 'conda'].map(findProgram).find(Boolean);
  if (!find() && conda) {
    console.error(`Installing docker-compose from conda-forge into ${prefix}. This happens once.`);
    const args = [
      'create',
      '--yes',
      '--quiet',
      '--prefix',
      prefix,
      '--override-channels',
      '--channel',
      'conda-forge',
      'docker-compose',
    ];
    await run(conda, args, { toStderr: true });
  }
  const compose = find() ?? findProgram('docker-compose');
  if (compose) return compose;
  throw new SetupError(
    'The tests need docker-compose. Install it or micromamba, or set SEGWATCH_COMPOSE to its path.',
  );
}
