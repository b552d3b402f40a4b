import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { ensureDebianProgram, PROMTOOL } from './setup/debian-program.js';

test('the alert rules pass their tests @any-broker', async () => {
  const args = ['test', 'rules', 'examples/alerts.test.yml'];
  const { status, stdout, stderr } = spawnSync(await ensureDebianProgram(PROMTOOL), args, {
    encoding: 'utf8',
  });
  expect([status, stdout + stderr]).toEqual([0, expect.stringContaining('SUCCESS')]);
});
