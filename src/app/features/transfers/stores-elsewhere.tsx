import type { ReactNode } from 'react';
import { plural } from '../../../core/text/format.ts';
import { worker } from '../../../worker/client.ts';
import { useLive } from '../../state/live.ts';
import { Notice } from '../../ui/notice.tsx';
import { formatWhen } from '../../ui/times.ts';

/** Only one tab at a time can read what was consumed from a queue. */
export function StoresElsewhere(): ReactNode {
  const stores = useLive((live) => live.storesElsewhere);
  return stores.map(({ folder, source, transfers, messages, isConsuming, tabOpenedAt }) => (
    <Notice
      key={folder}
      tone="note"
      actions={
        !isConsuming && <button onClick={() => void worker.takeOverStore(folder)}>List them here</button>
      }
    >
      Another tab has{' '}
      {[
        transfers > 0 && plural(transfers, 'stored transfer'),
        messages > 0 && plural(messages, 'stored message'),
      ]
        .filter(Boolean)
        .join(' and ')}{' '}
      from <code>{source}</code>: the one that {isConsuming ? 'is consuming it, and ' : ''}was opened at{' '}
      {formatWhen(tabOpenedAt)}. Only one tab at a time can read them.
    </Notice>
  ));
}
