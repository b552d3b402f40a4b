import { ensureBuild } from './setup/build.js';
import { ensurePackages } from './setup/packages.js';
import { runScript } from './setup/run.js';

await runScript(async () => {
  await ensurePackages();
  await ensureBuild({ force: true });
});
