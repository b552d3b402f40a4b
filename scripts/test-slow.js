import { finish, runPlaywright, runVitest } from './reports/runners.js';
import { ensureBuild } from './setup/build.js';
import { ensurePackages } from './setup/packages.js';
import { ensureRabbitMq } from './setup/rabbitmq.js';
import { runScript } from './setup/run.js';
import { ensureTestTools } from './setup/test-tools.js';

await runScript(async () => {
  await ensurePackages();
  await ensureBuild();
  await ensureRabbitMq();
  await ensureTestTools();

  finish([
    await runVitest(['--project=slow']),
    await runPlaywright(['--project=slow', '--project=extended']),
  ]);
});
