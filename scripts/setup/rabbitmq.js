import { join } from 'node:path';
import { ROOT, SetupError } from './run.js';

/** Fetches RabbitMQ as the launcher does, so that no test spends its time limit on the download. */
export async function ensureRabbitMq() {
  const { runnerImport } = await import('vite');
  /** @type {{ module: typeof import('../../src/host/rabbitmq/choose-installation.ts') }} */
  const { module } = await runnerImport(join(ROOT, 'src/host/rabbitmq/choose-installation.ts'), {
    root: ROOT,
  });
  try {
    const { version, provider } = await module.chooseInstallation({ announce: console.error });
    console.error(`Testing on RabbitMQ ${version} (${provider}).`);
  } catch (error) {
    throw error instanceof Error && error.name === 'HostError' ? new SetupError(error.message) : error;
  }
}
