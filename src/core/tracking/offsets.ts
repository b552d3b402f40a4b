import { isNew } from './arrival.ts';
import type { Transfer } from './transfer.ts';

// Where the segments of a format with byte offsets lie. A segment follows the one before it, unless the
// transfer's `anchors` say otherwise, so one that comes in order needs nothing stored.

const known = new WeakMap<Transfer, { offsets: number[]; logged: number }>();

/** For a number that the transfer holds. */
export function offsetOf(transfer: Transfer, seq: number): number {
  const { ledger, facts } = transfer;
  const cache = known.get(transfer) ?? { offsets: [], logged: 0 };
  known.set(transfer, cache);
  for (; cache.logged < ledger.log.seq.length; cache.logged++) {
    const each = ledger.log.seq[cache.logged] ?? 0;
    if (!isNew(ledger.log.kind[cache.logged] ?? 0)) continue;
    cache.offsets[each] =
      facts.format?.anchors?.[each] ?? (cache.offsets[each - 1] ?? 0) + ledger.sizeOf(each - 1);
  }
  return cache.offsets[seq] ?? 0;
}

/** The offset after a segment, or 0 for none. */
export function endOf(transfer: Transfer, seq: number | undefined): number {
  return seq === undefined || seq < 0 ? 0 : offsetOf(transfer, seq) + transfer.ledger.sizeOf(seq);
}

/**
 * The number for a chunk at this offset. A gap is reckoned to hold chunks of `usualSize`. A chunk that overlaps
 * another, or finds no number free, gets its neighbour's, and so counts as other bytes.
 */
export function numberAt(transfer: Transfer | undefined, offset: number, usualSize: number): number {
  const chunksIn = (bytes: number): number => Math.ceil(bytes / Math.max(usualSize, 1));
  if (!transfer) return chunksIn(offset);
  const before = lastStartingBy(transfer, offset);
  const gap = offset - endOf(transfer, before);
  if (before !== undefined && (gap < 0 || offsetOf(transfer, before) === offset)) return before;
  const after = transfer.ledger.above(before ?? -1) ?? Infinity;
  return Math.max(Math.min((before ?? -1) + 1 + chunksIn(gap), after - 1), 0);
}

function lastStartingBy(transfer: Transfer, offset: number): number | undefined {
  const { ledger } = transfer;
  if (offsetOf(transfer, ledger.highest) <= offset) return ledger.highest;
  let found: number | undefined;
  for (let low = 0, high = ledger.highest; low <= high;) {
    const middle = (low + high) >>> 1;
    const held = ledger.has(middle) ? middle : ledger.below(middle);
    if (held !== undefined && offsetOf(transfer, held) > offset) high = held - 1;
    else [found, low] = [held ?? found, middle + 1];
  }
  return found;
}
