import { describeRanges, RangeSet, type Range } from '../ranges.ts';
import { formatDuration, plural } from '../text/format.ts';
import { KIND } from '../tracking/arrival.ts';
import type { Transfer } from '../tracking/transfer.ts';
import type { Finding } from './finding.ts';

/** Explains segments that came out of turn or more than once. */
export function orderFindings(transfer: Transfer): Finding[] {
  return [requeueLoop, consumerRestart, late, resent, duplicates, strictOrder].flatMap(
    (find) => find(transfer) ?? [],
  );
}

function requeueLoop({ ledger }: Transfer): Finding | undefined {
  const awaited = ledger.duplicates >= 2 ? ledger.holesBelow(ledger.highest)[0]?.[0] : undefined;
  if (awaited === undefined) return undefined;
  const repeats = new Map<number, number>();
  ledger.log.seq.forEach((seq, index) => {
    if (seq > awaited && ledger.log.kind[index] === KIND.duplicate)
      repeats.set(seq, (repeats.get(seq) ?? 0) + 1);
  });
  const looping = [...repeats].filter(([, count]) => count >= 2).map(([seq]): Range => [seq, seq]);
  if (looping.length === 0) return undefined;
  const ranges = new RangeSet(looping).ranges();
  return {
    code: 'requeue-loop',
    severity: 'fault',
    title: `Likely a requeue loop, waiting for ${awaited}`,
    detail: `${describeRanges(ranges)} came again and again past the hole at ${awaited}. The consumer likely puts back whatever is ahead of its turn, and waits for a segment that is gone.`,
    ranges,
  };
}

function consumerRestart({ ledger, facts }: Transfer): Finding | undefined {
  const { seq, kind } = ledger.log;
  const repeatsFromStart =
    ledger.duplicated.has(0) &&
    seq.some(
      (each, at) =>
        each === 0 && kind[at] === KIND.duplicate && seq[at + 1] === 1 && kind[at + 1] === KIND.duplicate,
    );
  if (!repeatsFromStart && !facts.begunAgain) return undefined;
  return {
    code: 'consumer-restart',
    severity: 'warning',
    title: 'Deliveries began again from 0',
    detail: `The same first segment came again${facts.begunAgain ? ', and is listed as a new transfer' : ''}. Likely a consumer restart, after which the broker redelivers all that was not acknowledged; or the sender began again.`,
    ranges: [[0, 0]],
  };
}

function late({ ledger, facts }: Transfer): Finding | undefined {
  if (ledger.late.size === 0) return undefined;
  const ranges = ledger.late.ranges();
  const delay = facts.untimed ? '' : `, the latest by ${formatDuration(ledger.worstLateMs)}`;
  return {
    code: 'late',
    severity: 'warning',
    title: `${plural(ledger.late.size, 'segment')} came late`,
    detail: `${describeRanges(ranges)} came after higher numbers${delay}. Likely a resend, a requeue, or a sender that uses several channels.`,
    ranges,
  };
}

function resent({ ledger }: Transfer): Finding | undefined {
  if (ledger.resent.size === 0) return undefined;
  const ranges = ledger.resent.ranges();
  return {
    code: 'resent',
    severity: 'note',
    title: `${plural(ledger.resent.size, 'segment')} repaired`,
    detail: `${describeRanges(ranges)} came after we asked the sender again.`,
    ranges,
  };
}

function duplicates({ ledger }: Transfer): Finding | undefined {
  if (ledger.duplicates === 0) return undefined;
  const ranges = ledger.duplicated.ranges();
  return {
    code: 'duplicate',
    severity: 'note',
    title: `${plural(ledger.duplicates, 'duplicate')} ignored`,
    detail: `${describeRanges(ranges)} came again with the same bytes. Likely a redelivery or a sender's retry.`,
    ranges,
  };
}

function strictOrder(transfer: Transfer): Finding | undefined {
  const { labels, ledger, flags } = transfer;
  // What we missed ourselves, a receiver may well have got in order.
  if (labels.id || flags.includes('joined-late') || flags.includes('outage')) return undefined;
  const expected = ledger.log.seq.findIndex((seq, index) => seq !== index);
  const came = ledger.log.seq[expected];
  if (came === undefined || expected >= transfer.identity.total) return undefined;
  return {
    code: 'strict-order',
    severity: 'warning',
    title: `It would fail a strict receiver at segment ${expected}`,
    detail: `${came} came when ${expected} was due. A receiver that demands order, as Zensearch's does, stops there.`,
    ranges: [[expected, expected]],
  };
}
