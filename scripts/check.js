import { ensurePackages } from './setup/packages.js';
import { runScript, runTool } from './setup/run.js';

/** @type {[packageName: string, commandLine: [string, ...string[]]][]} */
const CHECKS = [
  ['eslint', ['eslint', '--max-warnings', '0', '.']],
  ['prettier', ['prettier', '--check', '--log-level', 'warn', '.']],
  ['typescript', ['tsc', '--project', 'tsconfig/core.json']],
  ['typescript', ['tsc', '--project', 'tsconfig/worker.json']],
  ['typescript', ['tsc', '--project', 'tsconfig/app.json']],
  ['typescript', ['tsc', '--project', 'tsconfig/node.json']],
  ['dependency-cruiser', ['depcruise', 'src', 'scripts']],
  ['knip', ['knip', '--no-progress']],
];

await runScript(async () => {
  await ensurePackages();
  /** @type {string[]} */
  const failed = [];
  // Two at a time: each runner takes the next check from the one iterator.
  const waiting = CHECKS.values();
  async function runChecks() {
    for (const [packageName, commandLine] of waiting) {
      console.log(`> ${commandLine.join(' ')}`);
      if (!(await runTool(packageName, commandLine))) failed.push(commandLine.join(' '));
    }
  }
  await Promise.all([runChecks(), runChecks()]);
  console.log(failed.length === 0 ? 'All checks pass.' : `These checks fail:\n  ${failed.join('\n  ')}`);
  if (failed.length > 0) process.exitCode = 1;
});
