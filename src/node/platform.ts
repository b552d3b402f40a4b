import { createHash, randomUUID } from 'node:crypto';
import type { Platform } from '../engine/platform.ts';

export const nodePlatform: Platform = {
  now: () => Date.now(),
  setTimer(ms, action) {
    const timer = setTimeout(action, ms);
    return () => clearTimeout(timer);
  },
  newId: () => randomUUID(),
  random: () => Math.random(),
  createHasher(_, algorithm = 'sha256') {
    const hash = createHash(algorithm);
    return { update: (bytes) => void hash.update(bytes), digest: () => Promise.resolve(hash.digest('hex')) };
  },
};
