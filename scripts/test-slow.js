import { finish, runPlaywright, runVitest } from './reports/runners.js';
import { ensureBuild } from './setup/build.js';
import { ensureChromium } from './setup/chromium.js';
import { ensureDebianProgram, FIREFOX, NGINX } from './setup/debian-program.js';
import { ensurePackages } from './setup/packages.js';
import { ensureRabbitMq } from './setup/rabbitmq.js';
import { runScript } from './setup/run.js';
import { ensureCompose, ensurePythonWithPika } from './setup/test-tools.js';

await runScript(async () => {
  await ensurePackages();
  await ensureBuild();
  await ensureRabbitMq();
  process.env.SEGWATCH_CHROMIUM = await ensureChromium();
  for (const program of [NGINX, FIREFOX]) process.env[program.setting] = await ensureDebianProgram(program);
  process.env.SEGWATCH_PYTHON = await ensurePythonWithPika();
  process.env.SEGWATCH_COMPOSE = await ensureCompose();

  finish([await runVitest(['--project=slow']), await runPlaywright('extended'), await runPlaywright('slow')]);
});
