import type { ReactNode } from 'react';
import { formatCount, formatDuration } from '../../../core/text/format.ts';
import type { Queue } from '../../state/journal.ts';
import { useNow } from '../../ui/hooks.ts';

const LEAST_SPAN_MS = 60_000;
const MOST_SPAN_MS = 3_600_000;

/** Waiting messages over time, in steps: a depth holds until the next record, or until now. */
export function DepthChart({ queue, hasCaption }: { queue: Queue; hasCaption?: boolean }): ReactNode {
  const { depths, isStale, at } = queue;
  const now = useNow(!isStale);
  const end = isStale ? at : Math.max(now, at);
  const spanMs = Math.min(Math.max(end - (depths[0]?.at ?? end), LEAST_SPAN_MS), MOST_SPAN_MS);
  const start = end - spanMs;
  const shown = depths.slice(
    Math.max(
      depths.findLastIndex((depth) => depth.at <= start),
      0,
    ),
  );
  const [first] = shown;
  if (!first) return null;

  const peak = Math.max(...shown.map(({ ready }) => ready));
  const x = (time: number): number => Math.max((time - start) / spanMs, 0) * 100;
  const y = (ready: number): number => 100 - (ready / (peak || 1)) * 100;
  const steps = shown.map((depth) => `H${x(depth.at)}V${y(depth.ready)}`).join('');
  // It runs a little past the end, so that the latest depth shows however new it is.
  const line = `M${x(first.at)} ${y(first.ready)}${steps}H103`;
  const about = `Waiting over ${isStale ? 'its' : 'the'} last ${formatDuration(spanMs)}: at most ${formatCount(peak)}`;
  return (
    <figure className={isStale ? 'depth-chart stale' : 'depth-chart'}>
      <svg viewBox="0 -5 103 110" preserveAspectRatio="none" role="img" aria-label={about}>
        <path d={`${line}V100H${x(first.at)}z`} fill="currentColor" opacity={0.15} />
        <path
          d={line}
          fill="none"
          stroke="currentColor"
          strokeWidth={1.5}
          vectorEffect="non-scaling-stroke"
        />
      </svg>
      {hasCaption && <figcaption className="muted small">{about}</figcaption>}
    </figure>
  );
}
