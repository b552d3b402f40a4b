import type { Range } from '../../../core/ranges.ts';
import { KIND, type ArrivalKind, type ArrivalLog } from '../../../core/tracking/arrival.ts';

export interface Point {
  /** Milliseconds since the transfer's first arrival. */
  ms: number;
  seq: number;
}

export interface Thinned {
  /** The in-order arrivals. */
  line: Point[];
  faults: (Point & { kind: ArrivalKind })[];
  /** The numbers that arrived in the window. */
  seqs: Range;
}

const LINE_COLUMNS = 200;
const GRID = 80;

/**
 * Reduces a window of arrivals to what a chart can show. The line keeps the first and last point of each
 * column, so pauses and jumps stay. A fault is left out only where one of its kind is drawn on the same spot.
 */
export function thinArrivals(log: ArrivalLog, count: number, [fromMs, toMs]: Range): Thinned {
  const startAt = log.at[0] ?? 0;
  const spanMs = Math.max(toMs - fromMs, 1);
  const visit = (action: (index: number, ms: number, seq: number) => void): void => {
    for (let index = 0; index < count; index++) {
      const ms = (log.at[index] ?? 0) - startAt;
      if (ms >= fromMs && ms <= toMs) action(index, ms, log.seq[index] ?? 0);
    }
  };

  let [lowest, highest] = [Infinity, 0];
  visit((_index, _ms, seq) => {
    lowest = Math.min(lowest, seq);
    highest = Math.max(highest, seq);
  });

  const line: Point[] = [];
  const faults = new Map<number, Thinned['faults'][number]>();
  let column = -1;
  let pointsInColumn = 0;
  visit((index, ms, seq) => {
    const kind = log.kind[index] ?? KIND.inOrder;
    const across = (ms - fromMs) / spanMs;
    if (kind !== KIND.inOrder) {
      const up = Math.floor(((seq - lowest) / (highest - lowest + 1)) * GRID);
      const spot = (kind * (GRID + 1) + Math.floor(across * GRID)) * GRID + up;
      if (!faults.has(spot)) faults.set(spot, { ms, seq, kind });
      return;
    }
    const here = Math.floor(across * LINE_COLUMNS);
    pointsInColumn = here === column ? pointsInColumn + 1 : 1;
    column = here;
    if (pointsInColumn > 2) line.pop();
    line.push({ ms, seq });
  });
  return { line, faults: [...faults.values()], seqs: [Math.min(lowest, highest), highest] };
}
