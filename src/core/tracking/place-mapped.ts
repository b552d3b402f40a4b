import { LIMITS } from '../limits.ts';
import {
  isMapped,
  isMark,
  isPlaced,
  numbered,
  numberHeld,
  withNumber,
  type MappedArrival,
} from './numbering.ts';
import { mayWait, type Lookahead, type Placement, type Ruling } from './placement.ts';
import { differ, type Transfer } from './transfer.ts';

/**
 * The rules of docs/formats.md for a chunk of another program's format. `group` has the transfers under its id,
 * oldest first. An id is often only a file's name, so a run that starts again is another transfer.
 */
export function placeMapped(arrival: MappedArrival, group: readonly Transfer[], ahead: Lookahead): Ruling {
  const latest = group.at(-1);
  const begin = (more: Placement = {}): Ruling => {
    // Alone, a chunk far into its payload may be the short last one, and would mislead as to the usual size.
    if (arrival.place.offset && ahead.next.length === 0 && mayWait(ahead)) return 'wait';
    return { ...more, arrival: numbered(arrival, undefined, ahead.next), succeeded: latest };
  };
  if (!latest) return begin();
  const repeat = arrival.redelivered ? placeRedelivered(arrival, group, latest, ahead) : undefined;
  if (repeat) return repeat;

  const segment = numbered(arrival, latest);
  const joins: Placement = { transfer: latest, arrival: segment };
  const { ledger, facts } = latest;
  const endedBy = facts.format?.endedBy;
  if (!isPlaced(arrival)) {
    const isRepeatedMark = isMark(arrival) && arrival.place.format.position !== 'none' && ledger.bytes > 0;
    if (isRepeatedMark && numberHeld(arrival, latest, 0) !== undefined)
      return { transfer: latest, arrival: withNumber(arrival, latest, ledger.highest) };
    if (latest.isWhole) return begin();
    // A sender that was cut off starts again with the same bytes. So may a payload that repeats itself.
    const startsAgain = latest.hasStalled && ledger.fingerprintOf(0) === arrival.fingerprint;
    if (!startsAgain) return joins;
    return ledger.highest > 0 && ledger.fingerprintOf(1) !== arrival.fingerprint
      ? begin()
      : { ...joins, ambiguous: [latest] };
  }

  const held = ledger.fingerprintOf(segment.seq);
  const isOtherPayload =
    (held !== undefined && held !== arrival.fingerprint) ||
    (endedBy === 'count' && segment.total !== latest.identity.total) ||
    differ(latest.labels.size, arrival.labels.size) ||
    differ(latest.labels.sha256, arrival.labels.sha256) ||
    differ(latest.labels.md5, arrival.labels.md5);
  if (startsPayload(arrival)) {
    if (isOtherPayload || (held === undefined && latest.hasStalled)) return begin();
    const isNew = held === undefined ? beginsNextSend(latest, ahead) : isSentAgain(latest, ahead);
    return isNew === undefined ? 'wait' : isNew ? begin() : joins;
  }
  // Two senders may be using one id at the same time, or the next send has lost its start.
  // If it has, its first chunks may have filled holes of the one before.
  const mayBeMixed = ledger.late.size > 0 || !(latest.isWhole || latest.hasStalled);
  if (isOtherPayload) return begin({ ambiguous: mayBeMixed ? [latest] : [] });
  if (held !== undefined || !endedBy || segment.seq < latest.identity.total) return joins;

  // It lies past the end.
  if (endedBy === 'silence' && !latest.isHandedOver) return joins;
  return begin({ endedTooSoon: endedBy === 'count' ? undefined : latest });
}

function startsPayload(arrival: MappedArrival): boolean {
  return isPlaced(arrival) && (arrival.place.index ?? arrival.place.offset) === 0;
}

/** For a first chunk that `latest` lacks. It is late, unless the run that it begins goes on to differ from `latest`. */
function beginsNextSend(latest: Transfer, ahead: Lookahead): boolean | undefined {
  for (const next of ahead.next) {
    if (!isMapped(next) || !isPlaced(next) || startsPayload(next)) return false;
    const { seq } = numbered(next, latest);
    if (seq > latest.ledger.highest) return false;
    if (latest.ledger.has(seq)) return latest.ledger.fingerprintOf(seq) !== next.fingerprint;
  }
  return mayWait(ahead) ? undefined : false;
}

/** For a first chunk that `latest` has already: what follows tells. Undefined means that nothing has yet. */
function isSentAgain(
  latest: Transfer,
  { next: [next], silence, isCutShort }: Lookahead,
): boolean | undefined {
  if (latest.isWhole && latest.identity.total === 1) return true;
  if (!next) return isCutShort ? true : silence === 'stall' ? false : undefined;
  if (!isMapped(next) || startsPayload(next)) return false;
  return latest.ledger.has(numbered(next, latest).seq) || latest.isWhole;
}

/**
 * Recognises a chunk that we had before a cut or a crash. The broker redelivers all that was not acknowledged,
 * in order, so true repeats lead on to the last chunk that we took.
 */
function placeRedelivered(
  arrival: MappedArrival,
  group: readonly Transfer[],
  latest: Transfer,
  ahead: Lookahead,
): Ruling | undefined {
  const find = (each: MappedArrival): { transfer: Transfer; seq: number } | undefined => {
    for (const transfer of group.toReversed()) {
      const seq = numberHeld(each, transfer, transfer.ledger.highest - LIMITS.prefetch);
      if (seq !== undefined) return { transfer, seq };
    }
    return undefined;
  };
  const found = find(arrival);
  if (!found) return undefined;
  const { transfer, seq } = found;
  if (!isPlaced(arrival) && !isMark(arrival)) {
    // With equal chunks and no index, nothing tells a repeat from the next one. It is kept, and flagged.
    const isUnclear =
      numberHeld(arrival, transfer, seq + 1) !== undefined ||
      ahead.next.some((each) => each.fingerprint === arrival.fingerprint);
    if (isUnclear && !latest.isWhole)
      return { transfer: latest, arrival: numbered(arrival, latest), ambiguous: [latest] };
  }
  for (const each of [arrival, ...ahead.next]) {
    const its = each.redelivered && isMapped(each) ? find(each) : undefined;
    if (!its) return undefined;
    if (its.transfer !== latest || each.fingerprint !== latest.ledger.lastNew?.fingerprint) continue;
    // The chunk after this one may yet turn out to be its equal.
    if (!isPlaced(arrival) && ahead.next.length === 0 && mayWait(ahead)) return 'wait';
    return { transfer, arrival: withNumber(arrival, transfer, seq) };
  }
  return mayWait(ahead) ? 'wait' : undefined;
}
