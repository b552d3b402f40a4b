import { createSHA256 } from 'hash-wasm';
import { MIB, toHex } from '../core/bytes.ts';
import type { Hasher, Platform } from '../engine/platform.ts';

/** `crypto.subtle` is several times faster than wasm, but needs the whole payload in one buffer. */
const LARGEST_WHOLE_HASH_BYTES = 160 * MIB;
/** Wasm hashing gives the event loop a turn after this much, so that heartbeats go on. */
const HASH_TURN_BYTES = 8 * MIB;

export const browserPlatform: Platform = {
  now: () => Date.now(),
  setTimer(ms, action) {
    const timer = setTimeout(action, ms);
    return () => clearTimeout(timer);
  },
  // Unlike randomUUID, this is there over plain HTTP too.
  newId: () => toHex(crypto.getRandomValues(new Uint8Array(12))),
  random: () => Math.random(),
  createHasher: (size) =>
    isSecureContext && size <= LARGEST_WHOLE_HASH_BYTES ? wholeHasher(size) : streamHasher(),
};

function wholeHasher(size: number): Hasher {
  let whole = new Uint8Array(size);
  let length = 0;
  return {
    update(bytes) {
      whole.set(bytes, length);
      length += bytes.length;
    },
    async digest() {
      const digest = crypto.subtle.digest('SHA-256', whole.subarray(0, length));
      // A sender that stays for repairs keeps its hasher, and must not keep this copy.
      whole = new Uint8Array(0);
      return toHex(new Uint8Array(await digest));
    },
  };
}

function streamHasher(): Hasher {
  const hasher = createSHA256();
  let sinceTurn = 0;
  return {
    async update(bytes) {
      (await hasher).update(bytes);
      sinceTurn += bytes.length;
      if (sinceTurn < HASH_TURN_BYTES) return;
      sinceTurn = 0;
      await new Promise((resolve) => setTimeout(resolve));
    },
    digest: async () => (await hasher).digest('hex'),
  };
}
