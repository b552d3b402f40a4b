import type { ChunkPlace } from '../formats/decode.ts';
import { LIMITS } from '../limits.ts';
import type { Arrival } from './arrival.ts';
import { endOf, numberAt } from './offsets.ts';
import type { Transfer } from './transfer.ts';

// Gives a chunk of another program's format the number and the total that one of our segments has. Until a
// transfer's end is known, its total is one more than it has shown, so it is not whole and lacks a tail.

export type MappedArrival = Arrival & { place: ChunkPlace };

export function isMapped(arrival: Arrival): arrival is MappedArrival {
  return arrival.place !== undefined;
}

export function isMark({ place: { role } }: MappedArrival): boolean {
  return role === 'end' || role === 'abort';
}

/** Whether the chunk itself says where it belongs. Otherwise only the order of arrival does. */
export function isPlaced(arrival: MappedArrival): boolean {
  return !isMark(arrival) && arrival.place.format.position !== 'none';
}

/** As a segment of `transfer`, or of a new one. `next` may tell how large a chunk usually is. */
export function numbered(
  arrival: MappedArrival,
  transfer: Transfer | undefined,
  next: readonly Arrival[] = [],
): MappedArrival {
  const { index, offset, count } = arrival.place;
  const after = (transfer?.ledger.highest ?? -1) + 1;
  const usualSize = Math.max(
    arrival.size,
    ...(transfer?.ledger.log.size.slice(0, 2) ?? next.map(({ size }) => size)),
  );
  let seq = index ?? after;
  if (isMark(arrival)) seq = Math.max(count ?? seq, after);
  else if (offset !== undefined) seq = numberAt(transfer, offset, usualSize);
  return withNumber(arrival, transfer, Math.min(seq, LIMITS.segmentsPerTransfer - 2), usualSize);
}

/** The number under which `transfer` has these very bytes, looking from `from` on where the chunk does not say. */
export function numberHeld(arrival: MappedArrival, transfer: Transfer, from: number): number | undefined {
  const { ledger } = transfer;
  const holds = (seq: number): boolean => ledger.fingerprintOf(seq) === arrival.fingerprint;
  if (isMark(arrival))
    return transfer.facts.format?.endedBy && holds(ledger.highest) ? ledger.highest : undefined;
  if (isPlaced(arrival)) return [numbered(arrival, transfer).seq].find(holds);
  for (let seq = Math.max(from, 0); seq <= ledger.highest; seq++) if (holds(seq)) return seq;
  return undefined;
}

/** As the segment `seq` of `transfer`. */
export function withNumber(
  arrival: MappedArrival,
  transfer: Transfer | undefined,
  seq: number,
  usualSize = 0,
): MappedArrival {
  const { place, size: length } = arrival;
  const { format, role, count, index, offset } = place;
  const highest = Math.max(transfer?.ledger.highest ?? -1, seq);
  const size = arrival.labels.size ?? transfer?.labels.size;
  const reached =
    offset === undefined
      ? (transfer?.ledger.bytes ?? 0) + (transfer?.ledger.has(seq) ? 0 : length)
      : offset + length;

  let end: Pick<Arrival, 'total' | 'endedBy'> | undefined;
  if (role === 'abort') end = { total: seq + 1, endedBy: 'abort' };
  else if (count !== undefined && offset === undefined)
    end = { total: count + Number(format.end === 'message'), endedBy: 'count' };
  else if (role === 'end') end = { total: seq + 1, endedBy: index === seq ? 'count' : 'mark' };
  else if (role === 'last') end = { total: seq + 1, endedBy: 'count' };
  else if (format.end === 'chunk' && (reached >= (size ?? Infinity) || highest + 1 >= (count ?? Infinity)))
    end = { total: highest + 1, endedBy: 'count' };
  const known = transfer?.facts.format;
  if (
    transfer &&
    known?.endedBy &&
    known.endedBy !== 'silence' &&
    (count === undefined || offset !== undefined) &&
    role !== 'last'
  )
    end = { total: transfer.identity.total, endedBy: known.endedBy };
  const reckoned = count ?? (size && usualSize ? Math.ceil(size / usualSize) : 0);
  end ??= { total: Math.min(Math.max(highest + 2, reckoned), LIMITS.segmentsPerTransfer) };

  const segment: MappedArrival = { ...arrival, ...end, seq };
  if (format.position !== 'offset') return segment;
  const follows = seq === 0 ? 0 : transfer?.ledger.has(seq - 1) ? endOf(transfer, seq - 1) : undefined;
  if (!isMark(arrival) && offset !== follows) segment.anchor = offset;
  // The numbers in a gap are only reckoned. The size then shows whether the bytes really join up.
  if (size === undefined && end.endedBy && seq === end.total - 1) {
    const endOffset = isMark(arrival) ? transfer && endOf(transfer, transfer.ledger.highest) : reached;
    segment.labels = { ...arrival.labels, size: endOffset };
  }
  return segment;
}
