import type { ReactNode } from 'react';
import { JOURNAL_SOURCE, PROBE_COMMAND } from '../../../core/wire/address.ts';
import { worker } from '../../../worker/client.ts';
import { useConnection } from '../../state/connection.ts';
import { useJournal } from '../../state/journal.ts';
import { addSource } from '../../state/watching.ts';
import { CopyButton } from '../../ui/clipboard.tsx';

export function NoJournal(): ReactNode {
  const state = useJournal((journal) => journal.state);
  const hasBroker = useConnection(({ broker }) => broker !== undefined);
  const isLoading = useConnection((connection) => connection.isLoading);
  if (isLoading || state === 'connecting') return <p className="placeholder">Looking for a journal…</p>;
  return (
    <section className="welcome panel stack">
      <h2>Queues need a journal</h2>
      <p className="muted">
        A page cannot ask the broker about its queues. A probe can, and writes what it finds to a journal on
        the broker.
        <br />
        <code>npm start</code> runs one. For another broker, run this where it can be reached:
      </p>
      <p className="row wrap">
        <code className="snippet">{PROBE_COMMAND}</code>
        <CopyButton label="Copy" text={PROBE_COMMAND} />
      </p>
      {hasBroker && state === 'off' && (
        <button className="primary" onClick={() => addSource({ kind: 'journal' })}>
          Read the journal
        </button>
      )}
      {state !== 'off' && <button onClick={() => void worker.retrySource(JOURNAL_SOURCE)}>Look again</button>}
    </section>
  );
}
