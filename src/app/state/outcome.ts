import { needsAttention } from '../../core/tracking/summary.ts';
import type { TransferState } from '../../core/tracking/transfer.ts';
import { traitsOfName } from '../../core/wire/source-traits.ts';
import type { Row } from './rows.ts';

/** What became of a row, all told. A route is `verified` or `complete` only once it has arrived with no fault. */
export type Outcome =
  | TransferState
  | 'on-its-way'
  | 'delivery-unknown'
  | 'not-delivered'
  /** Its queues delivered it, and still something is wrong, as when nobody acknowledges. */
  | 'faulty'
  /** Its queues delivered it, but its last stop has only a part, as one of several consumers does. */
  | 'delivered';

export function outcomeOf({ route, state }: Row): Outcome {
  if (!route || state === 'corrupt') return state;
  if (hasFault(route)) return route.isDelivered ? 'faulty' : 'not-delivered';
  if (route.isDelivered) return state === 'verified' || state === 'complete' ? state : 'delivered';
  const seesQueues = route.stops.some(({ kind }) => kind !== 'publisher');
  return route.isFollowed && (seesQueues || state === 'receiving') ? 'on-its-way' : 'delivery-unknown';
}

/** A tap or a stream saw it, and no probe. Its verdict then says nothing of its arrival. */
export function isOnlySeenPublished({ route, source }: Row): boolean {
  return !route && traitsOfName(source).sees === 'publishes';
}

export function hasFault({ findings }: { findings: readonly { severity: string }[] }): boolean {
  return findings.some(({ severity }) => severity === 'fault');
}

/** A stop that lacks segments is no reason by itself: they may be waiting their turn in its queue. */
export function rowNeedsAttention(row: Row): boolean {
  const { route, copies = [], state } = row;
  if (!route) return needsAttention(row);
  return (
    hasFault(route) ||
    state === 'corrupt' ||
    (!route.isDelivered && route.findings.some(({ severity }) => severity === 'warning')) ||
    (outcomeOf(row) === 'delivery-unknown' && row.received < row.total) ||
    copies.some((copy) => copy.ownsBytes && needsAttention(copy))
  );
}
