// Bundled and run in a blank page. Each contender hashes the same 128 MB, a segment at a time.
import { sha256 } from '@noble/hashes/sha2.js';
import { createSHA256 } from 'hash-wasm';
import { toHex } from '../../src/core/bytes.ts';
import { randomBytes } from '../../src/core/sending/generated.ts';
import { loadSha256 } from '../../src/worker/sha256/hasher.ts';

const payload = randomBytes(1, 0, 128_000_000);
const contenders = { ours: loadSha256(), 'hash-wasm': createSHA256, '@noble/hashes': () => sha256.create() };

export async function timeHasher(name) {
  const hasher = await contenders[name]();
  const startedAt = performance.now();
  for (let at = 0; at < payload.length; at += 100_000) hasher.update(payload.subarray(at, at + 100_000));
  const digest = await hasher.digest();
  return { ms: performance.now() - startedAt, digest: typeof digest === 'string' ? digest : toHex(digest) };
}
