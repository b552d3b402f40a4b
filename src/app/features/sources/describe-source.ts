import type { Source } from '../../../core/wire/address.ts';

/** A source in plain words, and the name that they are about. */
export function describeSource(source: Source): { action: string; name: string } {
  switch (source.kind) {
    case 'tap':
      return { action: 'Watching copies of', name: `${source.exchange} / ${source.key}` };
    case 'firehose':
      return { action: 'Watching deliveries from', name: source.queue === '#' ? 'all queues' : source.queue };
    case 'stream':
      return { action: 'Reading the stream', name: source.name };
    case 'consume':
      return { action: 'Consuming', name: source.queue };
  }
}
