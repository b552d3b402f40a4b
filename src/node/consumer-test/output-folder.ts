import { createHash } from 'node:crypto';
import { createReadStream, type Stats } from 'node:fs';
import { mkdir, readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { invalid, messageOf } from '../../core/errors.ts';
import type { Output, OutputFile } from '../../engine/consumer-test/rig.ts';

/** What a consumer has not handed over: hidden files, work in progress, and what it has put aside as failed. */
const UNFINISHED = /^\.|\.(part|partial|tmp|temp)$|^failed$/i;

/** Watches the folder that a consumer writes to. It changes nothing in it. */
export async function openOutputFolder(dir: string): Promise<Output> {
  const known = new Map<string, { version: string; file?: OutputFile }>();
  try {
    await mkdir(dir, { recursive: true });
    for await (const [path, stats] of filesIn(dir)) known.set(path, { version: versionOf(stats) });
  } catch (error) {
    throw invalid(
      `Cannot use ${dir} as the output folder (${messageOf(error)}). Name the folder that the consumer writes to.`,
    );
  }

  return {
    async list() {
      const files: OutputFile[] = [];
      for await (const [name, stats] of filesIn(dir)) {
        const version = versionOf(stats);
        // One that goes just as we read it is seen under its next name.
        const read =
          known.get(name)?.version === version ? undefined : await hashFile(name).catch(() => undefined);
        if (read) known.set(name, { version, file: { name, ...read, since: Date.now() } });
        const { file } = known.get(name) ?? {};
        if (file) files.push(file);
      }
      return files;
    },
  };
}

async function* filesIn(dir: string): AsyncGenerator<[string, Stats]> {
  for (const entry of await readdir(dir, { withFileTypes: true }).catch(() => [])) {
    if (UNFINISHED.test(entry.name)) continue;
    const path = join(dir, entry.name);
    if (entry.isDirectory()) yield* filesIn(path);
    const stats = entry.isDirectory() ? undefined : await stat(path).catch(() => undefined);
    if (stats?.isFile()) yield [path, stats];
  }
}

function versionOf({ ino, size, mtimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs}`;
}

async function hashFile(path: string): Promise<{ sha256: string; size: number }> {
  const hash = createHash('sha256');
  const stream = createReadStream(path);
  for await (const chunk of stream) hash.update(chunk as Buffer);
  return { sha256: hash.digest('hex'), size: stream.bytesRead };
}
