import { messageOf } from '../../core/errors.ts';
import { HostError } from '../host-error.ts';
import { findProgram } from '../system/programs.ts';
import {
  PROVIDER_NAMES,
  type Installation,
  type Progress,
  type Provider,
  type ProviderName,
} from './installation.ts';
import { condaProvider } from './providers/conda.ts';
import { debianProvider } from './providers/debian.ts';
import { dockerProvider } from './providers/docker.ts';
import { installedProvider } from './providers/installed.ts';

export const PROVIDERS: Record<ProviderName, Provider> = {
  installed: installedProvider,
  conda: condaProvider,
  debian: debianProvider,
  docker: dockerProvider,
};

/**
 * Finds or fetches a RabbitMQ: from the provider that SEGWATCH_RABBITMQ names, else from the one that made
 * the existing data, else from the first that works.
 */
export async function chooseInstallation(progress: Progress, madeBy?: ProviderName): Promise<Installation> {
  const chosen = providerFromSetting();
  if (chosen) {
    const installation = await obtain(PROVIDERS[chosen], progress);
    if (installation) return installation;
    throw new HostError(
      `SEGWATCH_RABBITMQ is "${chosen}", which needs ${PROVIDERS[chosen].needs}. Provide that, or unset it.`,
    );
  }
  const previous = madeBy && (await obtain(PROVIDERS[madeBy], progress));
  return previous ?? firstThatWorks(progress);
}

function providerFromSetting(): ProviderName | undefined {
  const setting = process.env.SEGWATCH_RABBITMQ?.trim();
  if (!setting) return undefined;
  const provider = PROVIDER_NAMES.find((name) => name === setting);
  if (provider) return provider;
  throw new HostError(`SEGWATCH_RABBITMQ is "${setting}". Set it to one of ${PROVIDER_NAMES.join(', ')}.`);
}

async function obtain(provider: Provider, progress: Progress): Promise<Installation | undefined> {
  return (await provider.find()) ?? provider.fetch(progress);
}

async function firstThatWorks(progress: Progress): Promise<Installation> {
  // Any copy that is already here comes before any download.
  for (const name of PROVIDER_NAMES) {
    const installation = await PROVIDERS[name].find();
    if (installation) return installation;
  }
  for (const name of PROVIDER_NAMES) {
    try {
      const installation = await PROVIDERS[name].fetch(progress);
      if (installation) return installation;
    } catch (error) {
      progress.signal?.throwIfAborted();
      progress.announce(`That did not work. ${messageOf(error)}`);
    }
  }
  throw new HostError(`Found no RabbitMQ and could not fetch one. ${installAdvice()}`);
}

/** The one command that installs RabbitMQ on this system. */
function installAdvice(): string {
  const command =
    BY_PLATFORM[process.platform] ?? BY_PACKAGE_MANAGER.find(([manager]) => findProgram(manager))?.[1];
  return command
    ? `Install it, then start again:\n  ${command}`
    : 'Install it as https://www.rabbitmq.com/docs/download describes, then start again.';
}

const BY_PLATFORM: Partial<Record<NodeJS.Platform, string>> = {
  darwin: 'brew install rabbitmq',
  win32: 'choco install rabbitmq',
  freebsd: 'sudo pkg install rabbitmq',
};

const BY_PACKAGE_MANAGER = [
  ['apt-get', 'sudo apt-get install rabbitmq-server'],
  ['dnf', 'sudo dnf install rabbitmq-server'],
  ['zypper', 'sudo zypper install rabbitmq-server rabbitmq-server-plugins'],
  ['pacman', 'sudo pacman -S rabbitmq'],
] as const;
