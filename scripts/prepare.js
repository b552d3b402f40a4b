import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ensureBuild } from './setup/build.js';
import { ensurePackages } from './setup/packages.js';
import { ROOT, runScript } from './setup/run.js';

// npm runs this before it packs, when it installs from git, and after a plain install in a checkout.
await runScript(async () => {
  if (process.env.npm_command === 'pack' || process.env.npm_command === 'publish') await ensurePackages();
  // An install with --omit=dev has no build tools, and needs no build.
  if (existsSync(join(ROOT, 'node_modules', 'vite'))) await ensureBuild();
});
