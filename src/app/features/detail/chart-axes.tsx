import { memo, type ReactNode } from 'react';
import { ScatterChart, XAxis, YAxis } from 'recharts';
import { formatCount } from '../../../core/text/format.ts';
import { ChartMarks } from './chart-marks.tsx';
import { roundTicks } from './chart-scale.ts';

/** All numbers, so that an unchanged frame is easy to tell. */
interface AxesProps {
  width: number;
  height: number;
  axisWidth: number;
  fromMs: number;
  toMs: number;
  firstSeq: number;
  lastSeq: number;
}

export const MARGIN = { top: 8, right: 20, bottom: 0, left: 0 };

/**
 * The chart's frame. A change to any of recharts' props renders it several times over in one task, so it
 * gets no data: the marks take theirs from a context, and only a new scale or size comes through here.
 */
export const ChartAxes = memo(function ChartAxes(props: AxesProps): ReactNode {
  const { width, height, axisWidth, fromMs, toMs, firstSeq, lastSeq } = props;
  return (
    <ScatterChart width={width} height={height} margin={MARGIN} accessibilityLayer={false}>
      {/* Without a `dataKey`, recharts would number the absent data, and ignore the domain. */}
      <XAxis
        {...AXIS}
        dataKey="ms"
        domain={[fromMs, toMs]}
        ticks={roundTicks([fromMs, toMs])}
        tick={timeTick}
      />
      <YAxis
        {...AXIS}
        domain={[firstSeq, lastSeq]}
        ticks={roundTicks([firstSeq, lastSeq])}
        tick={seqTick}
        width={axisWidth}
      />
      <ChartMarks />
    </ScatterChart>
  );
});

// Plain text at ticks of our choosing: recharts would measure every label in the document.
const AXIS = {
  type: 'number',
  allowDataOverflow: true,
  interval: 0,
  tickLine: false,
  axisLine: false,
} as const;

interface Tick {
  x: number | string;
  y: number | string;
  payload: { value: number };
}

function timeTick({ x, y, payload }: Tick): ReactNode {
  return (
    <text x={x} y={y} dy="0.8em" textAnchor="middle">
      {`${payload.value / 1000} s`}
    </text>
  );
}

function seqTick({ x, y, payload }: Tick): ReactNode {
  return (
    <text x={x} y={y} dy="0.35em" textAnchor="end">
      {formatCount(payload.value)}
    </text>
  );
}
