import type { DataFolder } from './data-folder.ts';
import type { Announce } from './host-error.ts';
import { DEFAULT_PAGE_PORT } from './page-server.ts';
import { freePort, isPortFree } from './system/ports.ts';

/** The page's port when none is asked for: that of the last run, since browsers tie their storage to it. */
export async function usualPagePort(folder: DataFolder, announce: Announce): Promise<number> {
  const { pagePort } = folder.state;
  const usual = pagePort ?? DEFAULT_PAGE_PORT;
  if (await isPortFree(usual)) return usual;
  const port = await freePort();
  announce(
    pagePort === undefined
      ? `Port ${usual} is in use, so the page is on port ${port}.`
      : `Port ${usual} is in use, so the page is on port ${port} for this run. ` +
          `What the browser has stored will show again on port ${usual}.`,
  );
  return port;
}
