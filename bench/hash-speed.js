import { fileURLToPath } from 'node:url';
import { build } from 'vite';
import { interleaved, report, speed, times } from './measure.js';
import { inBlankPage } from './page-speed.js';

const LIBRARIES = ['hash-wasm', '@noble/hashes'];

export const hashSpeed = {
  async hash(rig) {
    const entry = fileURLToPath(new URL('pages/hashers.js', import.meta.url));
    const [{ output }] = await build({
      ...{ configFile: false, logLevel: 'warn' },
      build: { write: false, lib: { entry, name: 'hashers', formats: ['iife'] } },
    });
    const race = await inBlankPage(rig, async (tab) => {
      await tab.run(output[0].code);
      const contender = (name) => [name, () => tab.run((who) => globalThis.hashers.timeHasher(who), name)];
      return interleaved(Object.fromEntries(['ours', ...LIBRARIES].map(contender)));
    });
    if (new Set(Object.values(race).map(({ runs }) => runs[0].digest)).size > 1)
      throw new Error('The digests differ.');
    const ratios = LIBRARIES.map((name) => `${times(race[name].ms / race.ours.ms)} ${name}`);
    report('SHA-256 in the page, alone', 'none', `${speed(128_000_000, race.ours.ms)}: ${ratios.join('; ')}`);
  },
};
