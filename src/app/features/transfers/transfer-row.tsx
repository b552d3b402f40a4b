import { memo, type ReactNode } from 'react';
import { formatBytes, formatCount, formatDuration, formatRate } from '../../../core/text/format.ts';
import type { TransferRow } from '../../../worker/protocol.ts';
import { routeOf } from '../../state/page-url.ts';
import { useSelection } from '../../state/selection.ts';
import { useNow } from '../../ui/hooks.ts';
import { formatClock } from '../../ui/measures.ts';
import { ProgressBar } from '../../ui/progress-bar.tsx';
import { describeVerdict, StateBadge } from '../../ui/state-badge.tsx';

const ORIGINS = { watched: undefined, consumed: 'stored', capture: 'capture', history: 'earlier' };

export const TransferListRow = memo(function TransferListRow({ row }: { row: TransferRow }): ReactNode {
  const isSelected = useSelection(({ key }) => key === row.key);
  const flags = row.flags.filter((flag) => flag !== 'payload-dropped' || row.origin === 'watched');
  const chips = [...flags, ORIGINS[row.origin]].filter(Boolean).slice(0, 2);
  return (
    <a
      className="list-row"
      href={routeOf('transfers', row.key)}
      aria-current={isSelected}
      data-transfer={row.key}
      data-state={row.state}
      data-flags={row.flags.join(' ')}
      data-received={row.received}
      data-total={row.total}
      data-missing={row.missing}
    >
      <div className="row">
        <strong className="clip">
          <bdi>{row.title}</bdi>
        </strong>
        {chips.map((chip) => (
          <span key={chip} className="chip fixed">
            {chip}
          </span>
        ))}
        <span className="grow" />
        <StateBadge row={row} />
      </div>
      <ProgressBar
        label="Reassembly"
        done={row.received}
        total={row.total}
        state={row.state}
        cells={row.bar}
      />
      <div className="row muted small">
        <span className="grow clip">{describeProgress(row)}</span>
        <Timing row={row} />
      </div>
    </a>
  );
});

function describeProgress(row: TransferRow): string {
  const verdict = describeVerdict(row);
  const parts = verdict
    ? [formatBytes(row.bytes), verdict]
    : [`${formatCount(row.received)} / ${formatCount(row.total)}`];
  if (row.missingCount > 0) parts.push(`${formatCount(row.missingCount)} missing`);
  if (row.resent > 0) parts.push(`${formatCount(row.resent)} repaired`);
  else if (row.late > 0) parts.push(`${formatCount(row.late)} late`);
  return parts.join(' · ');
}

function Timing({ row }: { row: TransferRow }): ReactNode {
  const isWaiting = row.state === 'stalled' && row.isLive;
  if (isWaiting) return <QuietFor since={row.lastNewAt} />;
  return (
    <span className="fixed">
      {row.state === 'receiving' && row.rate ? formatRate(row.rate) : formatClock(row.startedAt)}
    </span>
  );
}

function QuietFor({ since }: { since: number }): ReactNode {
  return <span className="fixed">quiet for {formatDuration(Math.max(useNow() - since, 0))}</span>;
}
