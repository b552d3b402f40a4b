import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { BUILT_COMMAND, ensureBuild } from '../scripts/setup/build.js';
import { ensureChromium } from '../scripts/setup/chromium.js';
import { ensurePackages } from '../scripts/setup/packages.js';
import { runScript, SetupError } from '../scripts/setup/run.js';
import { launchBrowser } from './browser.js';
import { report, RUNS } from './measure.js';

// `npm run bench` runs every part; `npm run bench -- bare small` runs those named.
await runScript(async () => {
  await ensurePackages();
  await ensureBuild();
  const parts = {
    ...(await import('./page-speed.js')).pageSpeed,
    ...(await import('./page-scale.js')).pageScale,
    ...(await import('./page-history.js')).pageHistory,
    ...(await import('./node-speed.js')).nodeSpeed,
    ...(await import('./probe-cost.js')).probeCost,
  };
  const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);
  if (!names.every((name) => name in parts))
    throw new SetupError(`The parts are: ${Object.keys(parts).join(', ')}.`);

  const chromium = await ensureChromium();
  const dir = mkdtempSync(join(tmpdir(), 'segwatch-bench-'));
  const flags = [
    '--port',
    '0',
    '--no-open',
    '--no-trace',
    '--no-journal',
    '--json',
    '--data-dir',
    join(dir, 'broker'),
  ];
  const launcher = spawn(process.execPath, [BUILT_COMMAND, 'start', ...flags], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const stopped = once(launcher, 'exit');
  const browser = launchBrowser(chromium, join(dir, 'profile'));
  try {
    const { value: line } = await createInterface(launcher.stdout)[Symbol.asyncIterator]().next();
    if (!line) throw new SetupError('The broker did not start.');
    const { url } = JSON.parse(line);
    const { broker } = await (await fetch(`${url}local-broker.json`)).json();
    const connection = await (await import('amqplib')).connect(broker.amqpUrl);
    const channel = await connection.createConfirmChannel();

    const { product } = await browser.call('Browser.getVersion');
    const { version } = connection.connection.serverProperties;
    console.log(
      `${cpus().length} × ${cpus()[0].model}; RabbitMQ ${version}; ${product}; Node ${process.versions.node}; medians of ${RUNS}\n`,
    );
    report('Work', 'Target', 'Measured');
    report('---', '---', '---');
    for (const name of names) await parts[name]({ browser, url, broker, channel, dir });
    await connection.close();
  } finally {
    await browser.close();
    launcher.kill();
    await stopped;
    rmSync(dir, { recursive: true, force: true });
  }
});
