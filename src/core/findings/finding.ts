import { countIn, describeRanges, type Range } from '../ranges.ts';
import { formatCount } from '../text/format.ts';

export type FindingCode =
  | 'missing'
  | 'missing-tail'
  | 'not-delivered'
  | 'joined-late'
  | 'counts-from-one'
  | 'outage'
  | 'second-consumer'
  | 'requeue-loop'
  | 'consumer-restart'
  | 'strict-order'
  | 'late'
  | 'resent'
  | 'duplicate'
  | 'conflict'
  | 'digest-mismatch'
  | 'size-mismatch'
  | 'damaged-in-store'
  | 'ambiguous'
  | 'payload-dropped'
  | 'expired';

export interface Finding {
  /** No transfer has two findings with one code. */
  code: FindingCode;
  severity: 'fault' | 'warning' | 'note';
  title: string;
  /** The evidence and the likely cause. */
  detail: string;
  /** The segments that it is about, if any. */
  ranges: Range[];
}

/** A sentence's subject: `Segment 3`, `Segments 7–9`, or a count where a list would be long. */
export function nameSegments(ranges: readonly Range[]): string {
  const count = countIn(ranges);
  if (ranges.length > 3) return `${formatCount(count)} segments`;
  return `${count === 1 ? 'Segment' : 'Segments'} ${describeRanges(ranges)}`;
}
