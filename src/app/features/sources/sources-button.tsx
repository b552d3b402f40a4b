import type { ReactNode } from 'react';
import { openDialog } from '../../state/overlays.ts';
import { useWatching } from '../../state/watching.ts';
import { describeSource } from './describe-source.ts';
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
