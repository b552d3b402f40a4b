import { findProgram } from '../system/programs.ts';

/** The one command that installs RabbitMQ on this system. */
export function installAdvice(): string {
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
