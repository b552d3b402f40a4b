import { useState, type ReactNode } from 'react';
import { plural } from '../../../core/text/format.ts';
import { PROBE_COMMAND } from '../../../core/wire/address.ts';
import type { ProbeView } from '../../../worker/protocol.ts';
import { currentProbes, useJournal } from '../../state/journal.ts';
import { formatWhen } from '../../ui/measures.ts';
import { Notice } from '../../ui/notice.tsx';

/** Says when what the journal shows is old, or not all of it. */
export function JournalNotices(): ReactNode {
  const probes = useJournal((journal) => journal.probes);
  const isCaughtUp = useJournal((journal) => journal.isCaughtUp);
  const skipped = useJournal((journal) => journal.skipped);
  const evicted = useJournal((journal) => journal.evicted);
  const gone = isCaughtUp ? currentProbes(probes).filter(({ state }) => state !== 'running') : [];
  return (
    <>
      {gone.map((probe) => (
        <GoneProbe key={probe.key} probe={probe} />
      ))}
      {skipped > 0 && (
        <Hideable>
          Passed over {plural(skipped, 'record')} of the journal: damaged, or from a later version of
          Segwatch. If a probe is newer than this page, update the page.
        </Hideable>
      )}
      {evicted > 0 && (
        <Hideable>
          The list leaves out {plural(evicted, 'older transfer')} of the journal, to bound the page’s memory.
        </Hideable>
      )}
    </>
  );
}

function GoneProbe({ probe: { vhost, pattern, state, at } }: { probe: ProbeView }): ReactNode {
  return (
    <Notice tone="warning">
      <strong>
        The probe of <code>{vhost}</code>
        {pattern && (
          <>
            {' '}
            for <code>{pattern}</code>
          </>
        )}{' '}
        {state === 'stopped' ? 'stopped at' : 'has been silent since'} {formatWhen(at)}.
      </strong>{' '}
      What it reported may no longer be true, and it reports nothing new.{' '}
      {state === 'stopped' ? 'Start it again:' : 'Check that it runs, and reaches the broker:'}{' '}
      <code>{PROBE_COMMAND}</code>
    </Notice>
  );
}

function Hideable({ children }: { children: ReactNode }): ReactNode {
  const [isShown, setShown] = useState(true);
  return (
    isShown && (
      <Notice tone="note" actions={<button onClick={() => setShown(false)}>Hide</button>}>
        {children}
      </Notice>
    )
  );
}
