import { spawn } from 'node:child_process';
import { readFile, rm } from 'node:fs/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { testNodeSpec } from '../testing/broker.ts';
import { launchNode } from './broker-node.ts';
import type { Installation } from './installation.ts';
import { configDirOf, logFileOf } from './node-files.ts';

vi.mock('node:child_process', { spy: true });

/** Writes to both outputs, and ends when its standard input does, as a node does. */
const STAND_IN = 'console.log("out"); console.error("err"); process.stdin.resume()';

test('on Windows a node is started so that it gets a hidden console of its own, and still has its log', async () => {
  const spec = await testNodeSpec();
  const installation: Installation = {
    provider: 'installed',
    version: '4.2.0',
    view: () => ({ configDir: configDirOf(spec), listenAddress: '127.0.0.1' }),
    command: () => ({ program: process.execPath, args: ['-e', STAND_IN], env: process.env }),
    cleanUp: () => Promise.resolve(),
  };
  const platform = vi.spyOn(process, 'platform', 'get').mockReturnValue('win32');
  const node = await launchNode(installation, spec).finally(() => platform.mockRestore());
  onTestFinished(() => node.kill().then(() => rm(spec.dir, { recursive: true })));

  // libuv passes CREATE_NO_WINDOW for just this combination.
  expect(vi.mocked(spawn).mock.lastCall?.[2]).toMatchObject({
    windowsHide: true,
    stdio: 'pipe',
    detached: false,
  });
  const logged = async () => (await readFile(logFileOf(spec), 'utf8')).trim().split('\n').sort();
  await expect.poll(logged, { timeout: 30_000 }).toEqual(['err', 'out']);
  await node.stop();
  expect(await node.ended).toBe('exit code 0');
});
