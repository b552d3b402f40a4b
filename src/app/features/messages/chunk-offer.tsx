import { useEffect, useState, type ReactNode } from 'react';
import { worker } from '../../../worker/client.ts';
import { useLive } from '../../state/live.ts';
import { navigate } from '../../state/location.ts';
import { openDialog, run, showToast } from '../../state/overlays.ts';
import { setFormat, useWatching } from '../../state/watching.ts';
import { useMessagesRevision } from '../../ui/messages-revision.ts';
import { Notice } from '../../ui/notice.tsx';

export function ChunkOffers(): ReactNode {
  const wanted = useWatching((watching) => watching.wanted);
  const messages = useLive((live) => live.messages);
  return wanted.map(
    ({ text, format }) =>
      messages.some(({ source }) => source === text) && <Offer key={text} source={text} current={format} />,
  );
}

function Offer({ source, current }: { source: string; current: string | undefined }): ReactNode {
  const revision = useMessagesRevision(source);
  const [suggested, setSuggested] = useState<string>();
  const [declined, setDeclined] = useState<string>();
  useEffect(() => run(worker.suggestFormat(source).then(setSuggested)), [source, revision]);
  if (suggested === undefined || suggested === current || suggested === declined) return null;

  function accept(format: string): void {
    setFormat(source, format);
    navigate({ view: 'transfers', item: undefined });
    showToast('The source now uses that format. Chunks that come from now on show here.');
  }
  return (
    <Notice
      tone="note"
      actions={
        <>
          <button onClick={() => setDeclined(suggested)}>Hide</button>
          <button onClick={() => openDialog({ name: 'format', source, suggested })}>Preview and edit</button>
          <button className="primary" onClick={() => accept(suggested)}>
            Read as chunks
          </button>
        </>
      }
    >
      <strong>These look like chunks.</strong> Our guess at the format of <code>{source}</code> is{' '}
      <code className="format-text">{suggested}</code>
    </Notice>
  );
}
