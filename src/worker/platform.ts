import { toHex } from '../core/bytes.ts';
import type { Platform } from '../engine/platform.ts';
import { loadSha256 } from './sha256/hasher.ts';

export const browserPlatform: Platform = {
  now: () => Date.now(),
  setTimer(ms, action) {
    const timer = setTimeout(action, ms);
    return () => clearTimeout(timer);
  },
  // Unlike randomUUID, this is there over plain HTTP too.
  newId: () => toHex(crypto.getRandomValues(new Uint8Array(12))),
  random: () => Math.random(),
  createHasher: loadSha256(),
};
