import { finish, runPlaywright, runVitest } from './reports/runners.js';
import { ensureBuild } from './setup/build.js';
import { ensureChromium } from './setup/chromium.js';
import { ensurePackages } from './setup/packages.js';
import { ensureRabbitMq } from './setup/rabbitmq.js';
import { runScript } from './setup/run.js';

await runScript(async () => {
  await ensurePackages();
  await ensureBuild();
  await ensureRabbitMq();
  process.env.SEGWATCH_CHROMIUM = await ensureChromium();

  finish([
    await runVitest(['--project=unit', '--project=broker', '--coverage']),
    await runPlaywright(['--project=page']),
  ]);
});
