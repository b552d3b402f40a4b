import { clampRanges, countIn, describeRanges, type Range } from '../ranges.ts';
import { formatCount, formatDuration } from '../text/format.ts';
import { BACKLOG_GAP_MS } from '../tracking/source-health.ts';
import type { Outage, Transfer } from '../tracking/transfer.ts';
import { nameSegments, type Finding } from './finding.ts';

/** Explains what is absent. Our own part is considered before anyone else is blamed. */
export function gapFindings(transfer: Transfer): Finding[] {
  const { ledger, identity, facts, flags } = transfer;
  let missing = transfer.missing();
  const findings: Finding[] = [];

  const head = missing[0];
  if (head?.[0] === 0 && facts.countsFromOne) {
    findings.push(countsFromOne(transfer));
    missing = clampRanges(missing, 1, identity.total - 1);
  } else if (head?.[0] === 0 && flags.includes('joined-late')) {
    findings.push(joinedLate(head));
    missing = missing.slice(1);
  }

  const ours = new Set(
    missing.filter((hole) => facts.outages.some((each) => explains(each, hole, transfer))),
  );
  if (flags.includes('outage')) findings.push(outage(transfer, [...ours]));
  missing = missing.filter((hole) => !ours.has(hole));

  const holes = clampRanges(missing, 0, ledger.highest);
  const tail = clampRanges(missing, ledger.highest + 1, identity.total - 1);
  if (holes.length > 0) findings.push(secondConsumer(transfer, holes) ?? lost(transfer, holes));
  if (tail.length > 0) findings.push(isFirehose(transfer) ? notDelivered(transfer, tail) : cutOff(tail));
  return findings;
}

/** An outage explains a hole only if it fell between the segments on the hole's two sides. */
function explains({ cause, from, to = from }: Outage, [first]: Range, transfer: Transfer): boolean {
  const { ledger } = transfer;
  const jump = first < ledger.highest ? ledger.jumpOver(first) : undefined;
  const since = Math.floor(jump?.since ?? ledger.arrivedAt(ledger.highest) ?? 0);
  const until = jump?.at ?? Infinity;
  if (cause === 'behind') return since <= to + BACKLOG_GAP_MS && until >= from;
  // A queue keeps its messages while we are away, so what it then skips was never there for us.
  return since <= from && until >= to && !(jump && transfer.identity.source.startsWith('consume:'));
}

function countsFromOne({ identity: { total } }: Transfer): Finding {
  return {
    code: 'counts-from-one',
    severity: 'fault',
    title: 'The sender likely counts from 1',
    detail: `Segment 0 never came, and a message numbered ${total} of ${total} did. Numbers run from 0 to ${total - 1}, so have the sender subtract 1.`,
    ranges: [[0, 0]],
  };
}

function joinedLate(head: Range): Finding {
  return {
    code: 'joined-late',
    severity: 'note',
    title: 'It began before we were watching',
    detail: `${nameSegments([head])} likely went by before watching began. That is no sign of a fault in the sender.`,
    ranges: [head],
  };
}

function outage(transfer: Transfer, missing: Range[]): Finding {
  const { facts } = transfer;
  const wasAway = facts.outages.some(({ cause }) => cause === 'disconnected');
  const lasted = facts.outages.reduce((sum, { from, to }) => sum + (to ?? NaN) - from, 0);
  const effect = keepsUnread(transfer)
    ? 'The broker keeps what we have not read, so it may still come.'
    : 'The likely cause is on our side, not the sender’s: a tap keeps nothing while we are away, and drops its oldest messages when full.';
  return {
    code: 'outage',
    severity: missing.length > 0 ? 'warning' : 'note',
    title: `We were ${wasAway ? 'disconnected' : 'behind'} while it ran${lasted ? `, for ${formatDuration(lasted)}` : ''}`,
    detail:
      missing.length > 0 ? `We lack ${describeRanges(missing)}. ${effect}` : 'No segment is missing for it.',
    ranges: missing,
  };
}

function lost(transfer: Transfer, holes: Range[]): Finding {
  const { source } = transfer.identity;
  let cause = 'We missed nothing at that point, so the loss likely lies before the broker, at the sender.';
  if (source.startsWith('consume:')) cause += ' Another consumer on the queue could also be the cause.';
  if (isFirehose(transfer))
    cause = 'We missed nothing at that point, so the consumer likely has the same gap.';
  return {
    code: 'missing',
    severity: 'fault',
    title: `${nameSegments(holes)} never arrived`,
    detail: `Numbers up to ${transfer.ledger.highest} came, but not ${describeRanges(holes)}. ${cause}`,
    ranges: holes,
  };
}

/** Consumers on one queue are served in turn, which leaves evenly spaced holes. */
function secondConsumer({ identity }: Transfer, holes: Range[]): Finding | undefined {
  if (holes.length < 4) return undefined;
  const spacings = holes.slice(1).map(([first], index) => first - (holes[index]?.[0] ?? 0));
  const period = spacings.toSorted((a, b) => a - b)[spacings.length >> 1] ?? 0;
  if (period > 16 || spacings.filter((each) => each === period).length < spacings.length * 0.7)
    return undefined;
  const queue = identity.source.startsWith('consume:') ? 'the queue' : 'a queue that these segments passed';
  return {
    code: 'second-consumer',
    severity: 'fault',
    title: `About ${Math.round(countIn(holes) / holes.length)} in every ${period} segments never arrived`,
    detail: `We lack ${describeRanges(holes)}. So even a pattern likely means a second consumer on ${queue}, served in turn.`,
    ranges: holes,
  };
}

function notDelivered({ ledger }: Transfer, tail: Range[]): Finding {
  const count = ledger.highest + 1;
  const isRound =
    count >= 10 && (count % 50 === 0 || count === 10 || count === 20 || (count & (count - 1)) === 0);
  const hint = isRound
    ? ` Deliveries stopped at exactly ${formatCount(count)}, which suggests a full prefetch window: a consumer that acknowledges only at the end needs a prefetch count above the total.`
    : '';
  return {
    code: 'not-delivered',
    severity: 'warning',
    title: `${nameSegments(tail)} not delivered`,
    detail: `The firehose shows deliveries, so the rest was not delivered and may still be queued.${hint}`,
    ranges: tail,
  };
}

function cutOff(tail: Range[]): Finding {
  return {
    code: 'missing-tail',
    severity: 'fault',
    title: `It stopped short: ${nameSegments(tail).toLowerCase()} never arrived`,
    detail:
      'Nothing new came while we listened for the stall time, so the sender likely stopped or is stuck.',
    ranges: tail,
  };
}

function keepsUnread({ identity }: Transfer): boolean {
  return /^(stream|consume):/.test(identity.source);
}

function isFirehose({ identity }: Transfer): boolean {
  return identity.source.startsWith('firehose:');
}
