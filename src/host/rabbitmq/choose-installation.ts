import { messageOf } from '../../core/errors.ts';
import { HostError } from '../host-error.ts';
import { installAdvice } from './install-advice.ts';
import { WAY_NAMES, type Installation, type Progress, type Way, type WayName } from './installation.ts';
import { condaWay } from './ways/conda.ts';
import { debianWay } from './ways/debian.ts';
import { dockerWay } from './ways/docker.ts';
import { installedWay } from './ways/installed.ts';

export const WAYS: Record<WayName, Way> = {
  installed: installedWay,
  conda: condaWay,
  debian: debianWay,
  docker: dockerWay,
};

/**
 * Finds or fetches a RabbitMQ: in the way that SEGWATCH_RABBITMQ names, else in the way that made the
 * existing data, else in the first way that works.
 */
export async function chooseInstallation(progress: Progress, madeBy?: WayName): Promise<Installation> {
  const chosen = wayFromSetting();
  if (chosen) {
    const installation = await obtain(WAYS[chosen], progress);
    if (installation) return installation;
    throw new HostError(
      `SEGWATCH_RABBITMQ is "${chosen}", which needs ${WAYS[chosen].needs}. Provide that, or unset it.`,
    );
  }
  const accustomed = madeBy && (await obtain(WAYS[madeBy], progress));
  return accustomed ?? firstThatWorks(progress);
}

function wayFromSetting(): WayName | undefined {
  const setting = process.env.SEGWATCH_RABBITMQ?.trim();
  if (!setting) return undefined;
  const way = WAY_NAMES.find((name) => name === setting);
  if (way) return way;
  throw new HostError(`SEGWATCH_RABBITMQ is "${setting}". Set it to one of ${WAY_NAMES.join(', ')}.`);
}

async function obtain(way: Way, progress: Progress): Promise<Installation | undefined> {
  return (await way.find()) ?? way.fetch(progress);
}

async function firstThatWorks(progress: Progress): Promise<Installation> {
  // Any copy that is already here comes before any download.
  for (const name of WAY_NAMES) {
    const installation = await WAYS[name].find();
    if (installation) return installation;
  }
  for (const name of WAY_NAMES) {
    try {
      const installation = await WAYS[name].fetch(progress);
      if (installation) return installation;
    } catch (error) {
      progress.signal?.throwIfAborted();
      progress.announce(`That did not work. ${messageOf(error)}`);
    }
  }
  throw new HostError(`Found no RabbitMQ and could not fetch one. ${installAdvice()}`);
}
