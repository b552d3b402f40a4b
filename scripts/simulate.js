import { ensurePackages } from './setup/packages.js';
import { runScript, runTool, SetupError } from './setup/run.js';

await runScript(async () => {
  const seeds = process.argv.slice(2).join(' ') || '0-9999';
  if (!/^\d+(-\d+)?$/.test(seeds))
    throw new SetupError('Give one seed or one range, as in `npm run simulate -- 1234` or `-- 0-499`.');
  await ensurePackages();
  const args = ['run', '--project=unit', 'src/engine/simulation.test.ts'];
  if (!(await runTool('vitest', ['vitest', ...args], { env: { SEGWATCH_SEEDS: seeds } })))
    process.exitCode = 1;
});
