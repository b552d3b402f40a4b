import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { HostError } from '../../host-error.ts';
import { findProgram, runProgram, type RunOptions } from '../../system/programs.ts';
import type { Installation, Provider } from '../installation.ts';
import { nativeInstallation } from '../native-installation.ts';
import { cachedCopy, fetchCopy } from './cached-copy.ts';

/** The distribution's own packages, unpacked without root and without being installed. */
export const debianProvider: Provider = {
  needs: 'apt-get and dpkg-deb, as on Debian or Ubuntu',

  async find() {
    const dir = cachedCopy(COPY_NAME);
    return dir === undefined ? undefined : installationIn(dir);
  },

  async fetch(progress) {
    if (!['apt-get', 'apt-cache', 'dpkg-deb'].every(findProgram)) return undefined;
    const copy = await fetchCopy(COPY_NAME, progress, async (dir) => {
      progress.announce(`Unpacking this system's RabbitMQ packages into ${dir}. This happens once.`);
      const downloads = join(dir, 'downloads');
      await mkdir(downloads, { recursive: true });
      const options = { cwd: downloads, env: { ...process.env, LC_ALL: 'C' }, signal: progress.signal };
      await download(downloads, options);
      for (const name of await readdir(downloads)) {
        if (name.endsWith('.deb')) await runProgram('dpkg-deb', ['--extract', name, dir], options);
      }
      await rm(downloads, { recursive: true });
      await relocateErlang(dir);
    });
    return installationIn(copy);
  },
};

const COPY_NAME = 'debian';
const ERLANG_ROOT = '/usr/lib/erlang';

function installationIn(dir: string): Promise<Installation> {
  const serverScript = join(dir, 'usr/lib/rabbitmq/bin/rabbitmq-server');
  return nativeInstallation('debian', serverScript, join(dir, ERLANG_ROOT, 'bin'));
}

// Uses package lists of its own: the system's may be absent or stale, and only root can update those.
async function download(dir: string, options: RunOptions): Promise<void> {
  await mkdir(join(dir, 'lists', 'partial'), { recursive: true });
  const ownLists = ['-o', `Dir::State::Lists=${join(dir, 'lists')}`, '-o', `Dir::Cache=${dir}`];
  await runProgram('apt-get', [...ownLists, 'update'], options);

  const unwanted = ['recommends', 'suggests', 'conflicts', 'breaks', 'replaces', 'enhances'];
  const tree = await runProgram(
    'apt-cache',
    [...ownLists, 'depends', '--recurse', ...unwanted.map((kind) => `--no-${kind}`), 'rabbitmq-server'],
    options,
  );
  // Only first choices: of "a | b", apt-cache marks a with a bar and lists b on the next line.
  const erlang = firstChoices(tree).filter((name) => name.startsWith('erlang-'));
  if (erlang.length === 0) {
    throw new HostError('apt knows no rabbitmq-server package. Check the network and the apt sources.');
  }
  await runProgram('apt-get', [...ownLists, 'download', 'rabbitmq-server', ...erlang], options);
}

function firstChoices(tree: string): string[] {
  const needs = new Map<string, string[]>();
  let current: string[] = [];
  let isAlternative = false;
  for (const line of tree.split('\n')) {
    const [, bar, name] = /^ ([ |])(?:Pre)?Depends: (\S+)/.exec(line) ?? [];
    if (name) {
      if (!isAlternative) current.push(name);
      isAlternative = bar === '|';
    } else if (/^\S/.test(line)) {
      needs.set(line, (current = []));
    }
  }
  const reached = new Set(['rabbitmq-server']);
  for (const name of reached) for (const needed of needs.get(name) ?? []) reached.add(needed);
  return [...reached];
}

// Debian's `erl` has its root written in, and ignores ERL_ROOTDIR. RabbitMQ starts epmd through the
// second copy of that script, in the runtime's own folder.
async function relocateErlang(dir: string): Promise<void> {
  const root = join(dir, ERLANG_ROOT);
  const runtimes = (await readdir(root)).filter((name) => name.startsWith('erts-'));
  for (const folder of ['.', ...runtimes]) {
    const script = join(root, folder, 'bin', 'erl');
    const text = await readFile(script, 'utf8');
    // Where one script is a link to the other, it is done already.
    if (!text.includes(root)) await writeFile(script, text.split(ERLANG_ROOT).join(root));
  }
}
