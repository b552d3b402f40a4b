import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openDataFolder } from './data-folder.ts';
import { usualPagePort } from './page-port.ts';
import { freePort, LOOPBACK } from './system/ports.ts';
import { scratchDir } from './testing/scratch-dir.ts';

test('the page takes its last port, and says so when it has to move', async () => {
  const folder = await openDataFolder(scratchDir());
  const pagePort = await freePort();
  await folder.update({ pagePort });
  const announce = vi.fn();
  expect(await usualPagePort(folder, announce)).toBe(pagePort);
  expect(announce).not.toHaveBeenCalled();

  const other = createServer().listen(pagePort, LOOPBACK);
  onTestFinished(() => void other.close());
  await once(other, 'listening');
  expect(await usualPagePort(folder, announce)).not.toBe(pagePort);
  expect(announce).toHaveBeenCalledWith(expect.stringContaining(`will show again on port ${pagePort}`));
});
