import type { ReactNode } from 'react';
import { describeRanges, parseRanges } from '../../../core/ranges.ts';
import { formatBytes, formatCount } from '../../../core/text/format.ts';
import { parseTarget } from '../../../core/wire/address.ts';
import { worker } from '../../../worker/client.ts';
import type { SendView, TransferRow } from '../../../worker/protocol.ts';
import { useLive } from '../../state/live.ts';
import { ownCopyOf } from '../../state/rows.ts';
import { ProgressBar } from '../../ui/progress-bar.tsx';
import { FAULT_NAMES, type FaultName } from './fault-names.ts';
import { WatchOffer } from './watch-offer.tsx';

const PHASES: Record<SendView['phase'], [words: string, tone: string]> = {
  sending: ['Sending', 'tone-blue'],
  accepted: ['Accepted by the broker', 'muted'],
  delivered: ['Delivered', 'tone-green'],
  failed: ['Failed', 'tone-fault'],
  cancelled: ['Cancelled', 'muted'],
};

export function SendList(): ReactNode {
  const sends = useLive((live) => live.sends);
  return (
    sends.length > 0 && (
      <section className="send-list panel" aria-label="Sent from this page">
        <h2 className="muted small">Sent from this page</h2>
        <ul>
          {sends.map((send) => (
            <SendCard key={send.id} send={send} />
          ))}
        </ul>
      </section>
    )
  );
}

function SendCard({ send }: { send: SendView }): ReactNode {
  const { id, name, phase, problem, accepted, total, resent, sha256 } = send;
  const listed = useLive(({ transfers }) => transfers.findLast((row) => isSameTransfer(send, row)));
  const seen = listed && ownCopyOf(listed);
  const [words, tone] = PHASES[phase];
  const faults = Object.entries(send.injected) as [FaultName, string][];
  return (
    <li data-send={id} data-phase={phase} data-resent={resent}>
      <div className="row">
        <strong className="grow clip">
          <bdi>{name}</bdi>
        </strong>
        <span className={`badge fixed ${tone}`}>{words}</span>
        {phase === 'sending' ? (
          <button className="small" onClick={() => void worker.cancelSend(id)}>
            Cancel
          </button>
        ) : (
          <button
            className="quiet small"
            aria-label="Dismiss"
            title="Dismiss, and stop answering repair requests"
            onClick={() => void worker.dismissSend(id)}
          >
            ✕
          </button>
        )}
      </div>
      {phase === 'sending' && <ProgressBar label="Sent" done={Math.min(accepted, total)} total={total} />}
      <p className="muted small">
        {formatBytes(send.size)} · {formatCount(accepted)} messages for {formatCount(total)} segments
        {resent > 0 && ` · ${formatCount(resent)} resent`}
        {phase === 'accepted' && send.isListening && ' · answers repair requests'}
      </p>
      {sha256 && (
        <p className="muted small clip" title={sha256}>
          SHA-256 <code className="digest">{sha256}</code>
        </p>
      )}
      {problem && (
        <p role="alert" className={`small ${phase === 'failed' ? 'tone-fault' : 'tone-warning'}`}>
          {problem.message}
        </p>
      )}
      {faults.length > 0 && (
        <table>
          <thead>
            <tr>
              <th>Injected</th>
              <th>Detected</th>
            </tr>
          </thead>
          <tbody>
            {faults.map(([fault, numbers]) => (
              <tr key={fault}>
                <td>
                  {FAULT_NAMES[fault]}: {describeRanges(parseRanges(numbers), 4)}
                </td>
                <td>{seen ? detected(fault, seen) : listed ? 'See its route' : 'Not seen here'}</td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
      {!listed && phase !== 'failed' && <WatchOffer target={parseTarget(send.target)} />}
    </li>
  );
}

function isSameTransfer(send: SendView, row: TransferRow): boolean {
  if (!send.isBare) return row.id === send.id;
  return (
    !row.id && row.total === send.total && row.destination === send.target && row.startedAt >= send.startedAt
  );
}

function detected(fault: FaultName, row: TransferRow): string {
  switch (fault) {
    case 'drop':
    case 'runt':
    case 'cutTail':
      if (row.missing) return `Missing: ${describeRanges(parseRanges(row.missing), 4)}`;
      return row.resent > 0 ? `${formatCount(row.resent)} repaired` : 'None missing';
    case 'reorder':
    case 'delay':
      return `${formatCount(row.late)} late`;
    case 'duplicate':
      return `${formatCount(row.duplicates)} twice`;
    case 'changeTotal':
      return row.id ? `${formatCount(row.conflicts)} in conflict` : 'A transfer of its own';
    case 'corrupt':
      if (row.state === 'complete') return 'Undetectable with no digest';
      return row.state === 'corrupt' ? 'Corrupt' : row.state === 'verified' ? 'Nothing' : 'Not yet';
  }
}
