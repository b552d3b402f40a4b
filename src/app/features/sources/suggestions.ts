import type { PageSource } from '../../../core/wire/address.ts';
import type { ProbeView, QueueView } from '../../../worker/protocol.ts';

/** A browser's list of suggestions grows slow beyond this. */
const MOST = 2_000;

interface Known {
  queues: readonly QueueView[];
  probes: readonly ProbeView[];
}

/** The real names that a kind of source could take, as far as the journal knows them. */
export function suggestNames(kind: PageSource['kind'], { queues, probes }: Known): string[] {
  if (kind !== 'tap') {
    const fitting = queues.filter(({ queueType }) => (queueType === 'stream') === (kind === 'stream'));
    return tidy(fitting.map(({ name }) => name));
  }
  const bound = queues.flatMap(({ bindings }) => bindings.map(({ exchange }) => exchange));
  return tidy([...bound, ...probes.flatMap(({ exchanges }) => exchanges)]);
}

/** The keys by which queues are bound to an exchange. */
export function suggestKeys(exchange: string, { queues }: Known): string[] {
  const bindings = queues.flatMap((queue) => queue.bindings);
  return tidy(bindings.filter((binding) => exchange && binding.exchange === exchange).map(({ key }) => key));
}

function tidy(names: string[]): string[] {
  return [...new Set(names)].filter(Boolean).sort().slice(0, MOST);
}
