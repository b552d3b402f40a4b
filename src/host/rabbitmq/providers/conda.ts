import { join } from 'node:path';
import { findProgram, runProgram } from '../../system/programs.ts';
import type { Installation, Provider } from '../installation.ts';
import { nativeInstallation } from '../native-installation.ts';
import { cachedCopy, fetchCopy } from './cached-copy.ts';

/** conda-forge's RabbitMQ, in an environment of its own. */
export const condaProvider: Provider = {
  needs: 'micromamba, mamba or conda on PATH, on Linux or macOS',

  async find() {
    const dir = cachedCopy(COPY_NAME);
    return dir === undefined ? undefined : installationIn(dir);
  },

  async fetch(progress) {
    const tool = ['micromamba', 'mamba', 'conda'].map(findProgram).find((path) => path !== undefined);
    if (!tool || process.platform === 'win32') return undefined;
    const copy = await fetchCopy(COPY_NAME, progress, async (dir) => {
      progress.announce(`Fetching RabbitMQ ${SERIES} from conda-forge into ${dir}. This happens once.`);
      const source = ['--override-channels', '--channel', 'conda-forge', `rabbitmq-server=${SERIES}`];
      await runProgram(tool, ['create', '--yes', '--quiet', '--prefix', dir, ...source], {
        signal: progress.signal,
      });
    });
    return installationIn(copy);
  },
};

// Fixed, so that fetching again gives a RabbitMQ that can open the existing data.
const SERIES = '4.2';
const COPY_NAME = `conda-${SERIES}`;

function installationIn(dir: string): Promise<Installation> {
  return nativeInstallation('conda', join(dir, 'lib/rabbitmq/sbin/rabbitmq-server'), join(dir, 'bin'));
}
