import { HEADER } from '../wire/headers.ts';
import type { Arrival } from './arrival.ts';
import type { Transfer } from './transfer.ts';

/** Where a segment with no transfer id belongs. */
export interface Placement {
  /** Absent when the segment begins a transfer. */
  transfer?: Transfer;
  /** The transfers whose grouping this choice makes a guess. */
  ambiguous: Transfer[];
  /** The bytes are also held by another transfer, whose duplicate this might be. */
  borrowed?: boolean;
  /** A stalled transfer that began with the same bytes. */
  begunAgain?: Transfer;
}

/**
 * The grouping rules of docs/wire-format.md. `candidates` are the recent transfers of the same source,
 * destination and total, oldest first. Changes nothing.
 */
export function place(
  arrival: Arrival,
  candidates: readonly Transfer[],
  borrowedBy: (transfer: Transfer, seq: number) => boolean,
): Placement {
  const { seq } = arrival;
  const holders = candidates.filter((each) => each.ledger.fingerprintOf(seq) === arrival.fingerprint);
  const lacking = preferCorrelated(
    arrival,
    candidates.filter((each) => !each.ledger.has(seq)),
  );
  if (seq === 0) return placeFirst(arrival, holders, lacking);

  const expecting = lacking.filter((each) => each.ledger.highest === seq - 1);
  if (holders.length > 0 && expecting.length === 0) {
    return { transfer: preferCorrelated(arrival, holders).at(-1), ambiguous: [] };
  }

  const transfer = likeliest(expecting) ?? likeliest(lacking);
  const rivals = lacking.filter((each) => each !== transfer && !each.isQuiet);
  const ambiguous = transfer && rivals.length > 0 ? [transfer, ...rivals] : [];
  // A stalled transfer expects its next number for ever, so another payload's duplicate could finish it.
  const isOthers = (holder: Transfer): boolean =>
    holder.ledger.fingerprintOf(0) !== transfer?.ledger.fingerprintOf(0);
  if (transfer?.isQuiet && holders.length > 0 && holders.every(isOthers)) ambiguous.push(transfer);
  if (holders.length === 0 && expecting.length === 0) {
    ambiguous.push(...candidates.filter((each) => borrowedBy(each, seq)));
  }
  return { transfer, ambiguous, borrowed: holders.length > 0 };
}

function placeFirst(arrival: Arrival, holders: Transfer[], lacking: Transfer[]): Placement {
  const unfinished = holders.filter((each) => !each.isWhole);
  // After our own restart the broker repeats what we had stored but not yet acknowledged.
  const repeated = unfinished.filter((each) => !each.isQuiet || arrival.redelivered);
  if (repeated.length > 0) return { transfer: preferCorrelated(arrival, repeated).at(-1), ambiguous: [] };

  const justBegun = lacking.filter(
    (each) => !each.isQuiet && each.ledger.received <= 2 && !each.ledger.has(arrival.total - 1),
  );
  const transfer = likeliest(justBegun);
  return {
    transfer,
    ambiguous: justBegun.length > 1 ? justBegun : [],
    begunAgain: transfer ? undefined : unfinished.at(-1),
  };
}

/** Senders that interleave take turns, so among live ones the longest waiting is next. */
function likeliest(transfers: readonly Transfer[]): Transfer | undefined {
  let best: Transfer | undefined;
  for (const each of transfers) {
    if (!each.isQuiet && (!best || each.ledger.lastNewAt < best.ledger.lastNewAt)) best = each;
  }
  return best ?? transfers.at(-1);
}

function preferCorrelated(arrival: Arrival, transfers: Transfer[]): Transfer[] {
  const id = arrival.headers[HEADER.correlationId];
  if (!id) return transfers;
  const correlated = transfers.filter((each) => each.facts.headers[HEADER.correlationId] === id);
  return correlated.length > 0 ? correlated : transfers;
}
