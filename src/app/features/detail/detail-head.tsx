import type { ReactNode } from 'react';
import { describeRanges, type Range } from '../../../core/ranges.ts';
import { formatBytes, formatCount, formatDuration, formatRate, plural } from '../../../core/text/format.ts';
import { shortDestination } from '../../../core/tracking/summary.ts';
import { worker } from '../../../worker/client.ts';
import type { TransferRow } from '../../../worker/protocol.ts';
import { useFilter } from '../../state/filter.ts';
import { linkTo } from '../../state/location.ts';
import { openDialog, run, showToast } from '../../state/overlays.ts';
import { removeItems } from '../../state/removal.ts';
import { copyAndSay, CopyButton } from '../../ui/clipboard.tsx';
import { Menu } from '../../ui/menu.tsx';
import { saveFile } from '../../ui/save-file.ts';
import { describeVerdict, StateBadge } from '../../ui/state-badge.tsx';

export function DetailHead({ row, missing }: { row: TransferRow; missing: readonly Range[] }): ReactNode {
  const { key, traceId } = row;
  const hasBytes = !row.flags.includes('payload-dropped');
  const canDownload = hasBytes && describeVerdict(row) !== undefined;
  const canRepair = row.canRepair && row.missingCount > 0;
  const warning = canDownload ? downloadWarning(row) : undefined;

  async function repair(): Promise<void> {
    await worker.requestRepair(key);
    showToast(
      `Asked the sender for ${plural(row.missingCount, 'segment')}. They come only if it is still listening.`,
    );
  }

  async function download(): Promise<void> {
    const name = row.name ?? `${shortDestination(row.destination)}-${row.ordinal}.bin`;
    saveFile(await worker.download({ transfer: key }), row.state === 'corrupt' ? `${name}.corrupt` : name);
    if (warning) showToast(warning, 'warning');
  }

  return (
    <>
      <div className="row wrap">
        <div className="detail-title row">
          <h2 className="clip">
            <bdi>{row.title}</bdi>
          </h2>
          <StateBadge row={row} />
          {row.flags.map((flag) => (
            <span key={flag} className="chip">
              {flag}
            </span>
          ))}
        </div>
        {canRepair && (
          <button className="primary" onClick={() => run(repair())}>
            Request {formatCount(row.missingCount)} missing
          </button>
        )}
        <button
          disabled={!canDownload}
          title={canDownload ? undefined : hasBytes ? 'It is not whole yet' : 'Its bytes are not kept'}
          onClick={() => run(download())}
        >
          Download
        </button>
        <Menu
          label="Transfer actions"
          items={[
            {
              label: 'Copy link',
              action: () => run(copyAndSay(linkTo({ item: key, name: undefined }), 'Link')),
            },
            { label: 'Save as a capture', action: () => openDialog({ name: 'capture', keys: [key] }) },
            {
              label: 'Replay',
              action: () => openDialog({ name: 'replay', keys: [key] }),
              isDisabled: !hasBytes,
            },
            {
              label: 'Remove',
              action: () => removeItems('transfer', [{ key, isConsumed: row.ownsBytes }]),
            },
          ]}
        />
      </div>
      <p className="muted small">
        {describe(row).join(' · ')} · <code>{row.destination}</code>
      </p>
      {missing.length > 0 && (
        <p className="small">
          <span className="tone-fault">Missing {describeRanges(missing, 12)}.</span>
          {canRepair && <span className="muted"> Resends reach every consumer of the target.</span>}
        </p>
      )}
      {warning && <p className="small tone-warning">{warning}</p>}
      {traceId && (
        <p className="row wrap small muted">
          <span>
            Trace <code>{traceId}</code>
          </span>
          <CopyButton label="Copy trace id" text={traceId} />
          <button className="small" onClick={() => useFilter.setState({ text: traceId })}>
            Filter by trace
          </button>
        </p>
      )}
    </>
  );
}

function downloadWarning({ state, flags }: TransferRow): string | undefined {
  if (state === 'corrupt')
    return 'Warning: these bytes are not what the sender meant. The file gets the ending .corrupt.';
  return flags.includes('ambiguous')
    ? 'Warning: the grouping is ambiguous, so the download may mix two payloads.'
    : undefined;
}

function describe(row: TransferRow): string[] {
  const { received, total, bytes, expectedBytes, rate, state } = row;
  const verdict = describeVerdict(row);
  const parts = verdict
    ? [plural(total, 'segment'), formatBytes(bytes), verdict]
    : [
        `${formatCount(received)} of ${plural(total, 'segment')}`,
        `${formatBytes(bytes)} of ${row.id ? '' : 'about '}${formatBytes(expectedBytes)}`,
      ];
  if (!rate) return parts;
  parts.push(formatRate(rate));
  if (verdict) parts.push(`took ${formatDuration(row.lastNewAt - row.startedAt)}`);
  const toCome = (total - 1 - row.highest) * (expectedBytes / total);
  if (state === 'receiving' && toCome > 0 && row.isLive) {
    parts.push(`about ${formatDuration(Math.ceil(toCome / rate) * 1000)} left`);
  }
  return parts;
}
