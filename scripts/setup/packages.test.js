import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchDir } from '../../src/host/testing/scratch-dir.ts';
import { satisfiesLockfile } from './packages.js';

const LOCKFILE = {
  packages: {
    '': {},
    'node_modules/needed': { version: '1.0.0' },
    'node_modules/other-system': { version: '1.0.0', optional: true },
  },
};
const FINISHED = { 'node_modules/.package-lock.json': {} };
const NEEDED = 'node_modules/needed/package.json';

test.each([
  ['a finished installation', true, { ...FINISHED, [NEEDED]: { version: '1.0.0' } }],
  ['another version', false, { ...FINISHED, [NEEDED]: { version: '0.9.0' } }],
  ['a missing package', false, FINISHED],
  ['an interrupted installation', false, { [NEEDED]: { version: '1.0.0' } }],
])('%s satisfies the lockfile: %s', (_name, expected, files) => {
  const root = scratchDir();
  for (const [path, content] of Object.entries({ 'package-lock.json': LOCKFILE, ...files })) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), JSON.stringify(content));
  }
  expect(satisfiesLockfile(root)).toBe(expected);
});
