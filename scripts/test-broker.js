import { finish, runPlaywright, runVitest } from './reports/runners.js';
import { ensureBuild } from './setup/build.js';
import { ensurePackages } from './setup/packages.js';
import { ensureRabbitMq } from './setup/rabbitmq.js';
import { runScript } from './setup/run.js';
import { ensureTestTools } from './setup/test-tools.js';

/** In a test's name, it says that no version of RabbitMQ could change the outcome. */
const ANY_BROKER = '@any-broker';

await runScript(async () => {
  await ensurePackages();
  await ensureBuild();
  await ensureRabbitMq();
  await ensureTestTools();

  finish([
    await runVitest(['--project=broker', '--project=slow'], ANY_BROKER),
    await runPlaywright([`--grep-invert=${ANY_BROKER}`]),
  ]);
});
