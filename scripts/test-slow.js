import { finish, runPlaywright, runVitest } from './reports/runners.js';
import { ensureBuild } from './setup/build.js';
import { ensureChromium } from './setup/chromium.js';
import { ensureDebianProgram, FIREFOX, NGINX } from './setup/debian-program.js';
import { ensurePackages } from './setup/packages.js';
import { ensureRabbitMq } from './setup/rabbitmq.js';
import { runScript } from './setup/run.js';

await runScript(async () => {
  await ensurePackages();
  await ensureBuild();
  await ensureRabbitMq();
  process.env.SEGWATCH_CHROMIUM = await ensureChromium();
  for (const program of [NGINX, FIREFOX]) process.env[program.setting] = await ensureDebianProgram(program);

  finish([await runVitest(['--project=slow']), await runPlaywright('slow')]);
});
