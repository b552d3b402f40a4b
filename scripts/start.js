import { pathToFileURL } from 'node:url';
import { BUILT_COMMAND, ensureBuild } from './setup/build.js';
import { ensurePackages } from './setup/packages.js';
import { runScript } from './setup/run.js';
import { stopWithParent } from './setup/stop-with-parent.js';

await runScript(async () => {
  stopWithParent();
  await ensurePackages();
  await ensureBuild();
  // In this very process, so that signals reach the launcher with nothing in between.
  process.argv.splice(1, 1, BUILT_COMMAND, 'start');
  await import(pathToFileURL(BUILT_COMMAND).href);
});
