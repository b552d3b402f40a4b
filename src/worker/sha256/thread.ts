import type { Hasher } from '../../engine/platform.ts';
import { loadSha256 } from './hasher.ts';

// The entry of the thread that hashes. It answers each batch in turn, after a first message that it is ready.

export interface Batch {
  buffer: ArrayBuffer;
  /** Pairs of a hasher's id and how many of the buffer's next bytes it takes. */
  runs: number[];
  /** Hashers to give a digest for, and hashers that nobody will ask again. Both are then forgotten. */
  finished: number[];
  abandoned: number[];
}

export interface Answer {
  /** Handed back, for the next batch. */
  buffer: ArrayBuffer;
  digests: string[];
}

const createHasher = loadSha256();
const hashers = new Map<number, Hasher>();

async function answer({ buffer, runs, finished, abandoned }: Batch): Promise<void> {
  for (let index = 0, offset = 0; index < runs.length; index += 2) {
    const [id = 0, length = 0] = [runs[index], runs[index + 1]];
    const hasher = hashers.get(id) ?? createHasher();
    hashers.set(id, hasher);
    hasher.update(new Uint8Array(buffer, offset, length));
    offset += length;
  }
  const digests = finished.map((id) => (hashers.get(id) ?? createHasher()).digest());
  for (const id of [...finished, ...abandoned]) hashers.delete(id);
  postMessage({ buffer, digests: await Promise.all(digests) } satisfies Answer, [buffer]);
}

addEventListener('message', ({ data }: MessageEvent<Batch>) => void answer(data).catch(reportError));
postMessage('ready');
