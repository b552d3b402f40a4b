import { memo, useMemo, useState, type PointerEvent, type ReactNode } from 'react';
import { CartesianGrid, Line, LineChart, XAxis, YAxis } from 'recharts';
import type { Range } from '../../../core/ranges.ts';
import { formatCount } from '../../../core/text/format.ts';
import type { Detail } from '../../state/live.ts';
import { useThrottled } from '../../ui/hooks.ts';
import { rem } from '../../ui/measures.ts';
import { ChartMarks } from './chart-marks.tsx';
import { thinArrivals } from './thin-arrivals.ts';

interface ChartProps {
  detail: Detail;
  total: number;
  /** The code of the chosen finding. */
  finding?: string;
}

const REDRAW_MS = 1_000;
const MARGIN = { top: 8, right: 20, bottom: 0, left: 0 };

/** Plain text at ticks of our choosing: recharts would measure every label in the document. */
function labelled(ticks: number[], format: (value: number) => string, isLeft: boolean): object {
  const tick = ({ x, y, payload }: { x: number; y: number; payload: { value: number } }): ReactNode => (
    <text
      x={x}
      y={y}
      dy={isLeft ? '0.35em' : '0.8em'}
      textAnchor={isLeft ? 'end' : 'middle'}
      fill="var(--muted)"
      fontSize="0.85rem"
    >
      {format(payload.value)}
    </text>
  );
  return {
    type: 'number',
    allowDataOverflow: true,
    interval: 0,
    tickLine: false,
    axisLine: false,
    ticks,
    tick,
  };
}

/** At most six round values in a range. */
function roundTicks([from, to]: Range, leastStep: number): number[] {
  const power = 10 ** Math.floor(Math.log10((to - from) / 5));
  const step = Math.max(
    [1, 2, 5, 10].map((each) => each * power).find((each) => (to - from) / each <= 5) ?? power,
    leastStep,
  );
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, index) => (first + index) * step);
}

export default function SequenceChart({ detail, ...rest }: ChartProps): ReactNode {
  return <Chart detail={useThrottled(detail, REDRAW_MS)} {...rest} />;
}

const Chart = memo(function Chart({ detail, total, finding }: ChartProps): ReactNode {
  const { log, count, missing, outages } = detail;
  const [zoom, setZoom] = useState<Range>();
  const [drag, setDrag] = useState<Range>();
  const startAt = log.at[0] ?? 0;
  const endMs = Math.max((log.at[count - 1] ?? 0) - startAt, 1);
  const [fromMs, toMs] = zoom ?? [0, endMs];
  const thinned = useMemo(() => thinArrivals(log, count, [fromMs, toMs]), [log, count, fromMs, toMs]);
  const seqs: Range = zoom
    ? [thinned.seqs[0], Math.max(thinned.seqs[1], thinned.seqs[0] + 1)]
    : [0, Math.max(total - 1, 1)];
  const axisWidth = rem(1.2 + formatCount(total).length * 0.52);
  const dragged: Range | undefined = drag && [Math.min(...drag), Math.max(...drag)];

  function msAt({ currentTarget, clientX }: PointerEvent): number {
    const { left, width } = currentTarget.getBoundingClientRect();
    const across = (clientX - left - axisWidth) / (width - axisWidth - MARGIN.right);
    return fromMs + Math.min(Math.max(across, 0), 1) * (toMs - fromMs);
  }

  function endDrag(): void {
    if (dragged && dragged[1] - dragged[0] > Math.max((toMs - fromMs) / 100, 1)) setZoom(dragged);
    setDrag(undefined);
  }

  /** Moves the window's ends by shares of its length. */
  function shift(fromShare: number, toShare: number): void {
    const span = toMs - fromMs;
    const length = Math.max(span * (1 + toShare - fromShare), 1);
    const from = Math.min(Math.max(fromMs + span * fromShare, 0), endMs - length);
    setZoom([from, from + length]);
  }

  const seqTicks = roundTicks(seqs, 1);
  return (
    <>
      <div
        className="sequence-chart"
        role="img"
        aria-label={`Sequence numbers ${seqs[0]} to ${seqs[1]} over time. The findings say the same in words.`}
        onPointerDown={(event) => setDrag([msAt(event), msAt(event)])}
        onPointerMove={(event) => drag && setDrag([drag[0], msAt(event)])}
        onPointerUp={endDrag}
        onPointerLeave={endDrag}
      >
        <LineChart
          responsive
          width="100%"
          height="100%"
          data={thinned.line}
          margin={MARGIN}
          accessibilityLayer={false}
        >
          <CartesianGrid vertical={false} horizontalValues={seqTicks} syncWithTicks stroke="var(--line)" />
          <XAxis
            dataKey="ms"
            domain={[fromMs, toMs]}
            {...labelled(roundTicks([fromMs, toMs], 1), (ms) => `${ms / 1000} s`, false)}
          />
          <YAxis domain={[...seqs]} width={axisWidth} {...labelled(seqTicks, formatCount, true)} />
          <Line
            dataKey="seq"
            stroke="var(--fill-blue)"
            strokeWidth={2}
            dot={thinned.line.length < 40 && { r: 2, fill: 'var(--fill-blue)' }}
            activeDot={false}
            isAnimationActive={false}
          />
          <ChartMarks
            faults={thinned.faults}
            missing={missing}
            highlight={detail.findings.find(({ code }) => code === finding)?.ranges ?? []}
            outages={outages.map(({ from, to = Infinity }) => [
              Math.min(from - startAt, endMs),
              to - startAt,
            ])}
            dragged={dragged}
            domain={{ ms: [fromMs, toMs], seqs }}
          />
        </LineChart>
      </div>
      <div className="row wrap muted small">
        <span className="grow">
          {detail.isUntimed ? 'Stream history: these are the times when we read it.' : 'Drag to zoom.'}
          {missing.length > 0 && ' Red bands are missing.'}
          {outages.length > 0 && ' Grey is our own outage.'}
        </span>
        {zoom && (
          <button className="small" aria-label="Earlier" onClick={() => shift(-0.5, -0.5)}>
            ←
          </button>
        )}
        {zoom && (
          <button className="small" aria-label="Later" onClick={() => shift(0.5, 0.5)}>
            →
          </button>
        )}
        {zoom && (
          <button className="small" onClick={() => setZoom(undefined)}>
            Reset zoom
          </button>
        )}
        <button className="small" onClick={() => shift(0.25, -0.25)}>
          Zoom in
        </button>
      </div>
    </>
  );
});
