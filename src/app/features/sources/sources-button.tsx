import type { ReactNode } from 'react';
import type { PageSource } from '../../../core/wire/address.ts';
import { openDialog } from '../../state/overlays.ts';
import { useWatching } from '../../state/watching.ts';
import './sources.css';

export function SourcesButton(): ReactNode {
  const wanted = useWatching((watching) => watching.wanted);
  const [first] = wanted;
  const { action, name } =
    first?.source && !first.needsConsent
      ? describeSource(first.source)
      : { action: 'Source', name: first?.text ?? 'none' };
  return (
    <button
      className="sources-button row"
      title="Choose sources"
      onClick={() => openDialog({ name: 'sources' })}
    >
      <span className="clip">
        <span className="muted">{action}</span> <code>{name}</code>
      </span>
      {wanted.length > 1 && <span className="count fixed">+{wanted.length - 1}</span>}
      <span aria-hidden className="fixed">
        ▾
      </span>
    </button>
  );
}

/** What a source does, in plain words, and the exchange, queue or stream that it does it to. */
function describeSource(source: PageSource): { action: string; name: string } {
  switch (source.kind) {
    case 'tap':
      return { action: 'Watching copies of', name: `${source.exchange} / ${source.key}` };
    case 'firehose':
      return { action: 'Watching deliveries from', name: source.queue === '#' ? 'all queues' : source.queue };
    case 'stream':
      return { action: 'Reading the stream', name: source.name };
    case 'journal':
      return { action: 'Reading', name: 'the journal' };
    case 'consume':
      return { action: 'Consuming', name: source.queue };
  }
}
