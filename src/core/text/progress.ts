import type { TransferSummary } from '../tracking/summary.ts';
import { formatCount, plural } from './format.ts';

type Counted = Pick<TransferSummary, 'received' | 'total' | 'isOpenEnded'>;

/** Null while its format has not said it. */
export function knownTotal({ total, isOpenEnded }: Omit<Counted, 'received'>): number | null {
  return isOpenEnded ? null : total;
}

/** As `12 / 40`, or `12 / ?`. */
export function formatProgress({ received, total, isOpenEnded }: Counted): string {
  return `${formatCount(received)} / ${isOpenEnded ? '?' : formatCount(total)}`;
}

/** As `12 of 40 segments`. */
export function describeCount({ received, total, isOpenEnded }: Counted): string {
  return isOpenEnded
    ? `${plural(received, 'segment')} of an unknown total`
    : `${formatCount(received)} of ${plural(total, 'segment')}`;
}

/** What stands beside `complete`. */
export function notChecked(blindTo: TransferSummary['blindTo']): string {
  return blindTo
    ? `not checked, and ${blindTo === 'gaps' ? 'a gap' : 'a lost tail'} would not show`
    : 'not checked';
}
