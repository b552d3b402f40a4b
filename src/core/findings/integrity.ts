import { describeRanges, RangeSet, type Range } from '../ranges.ts';
import { plural } from '../text/format.ts';
import type { Transfer } from '../tracking/transfer.ts';
import type { Finding } from './finding.ts';

/** Says why the bytes are wrong, in doubt or gone. */
export function integrityFindings(transfer: Transfer): Finding[] {
  return [damagedInStore, digestMismatch, sizeMismatch, conflict, ambiguous, expired, payloadDropped].flatMap(
    (find) => find(transfer) ?? [],
  );
}

function damagedInStore({ facts: { damagedAt } }: Transfer): Finding | undefined {
  if (damagedAt === undefined) return undefined;
  return {
    code: 'damaged-in-store',
    severity: 'fault',
    title: 'Its stored bytes have changed',
    detail: `Segment ${damagedAt} no longer reads as it arrived. The fault is in our storage, and not the sender’s. Have it sent again.`,
    ranges: [[damagedAt, damagedAt]],
  };
}

function digestMismatch({ labels, facts }: Transfer): Finding | undefined {
  if (facts.damagedAt !== undefined) return undefined;
  if (!labels.sha256 || !facts.digest || labels.sha256 === facts.digest) return undefined;
  return {
    code: 'digest-mismatch',
    severity: 'fault',
    title: 'SHA-256 does not match',
    detail: `The sender says ${labels.sha256.slice(0, 16)}…, and the bytes here give ${facts.digest.slice(0, 16)}…. A segment likely changed on the way, or the input changed while it was sent.`,
    ranges: [],
  };
}

function sizeMismatch({ labels, ledger, isWhole }: Transfer): Finding | undefined {
  if (!isWhole || labels.size === undefined || labels.size === ledger.bytes) return undefined;
  return {
    code: 'size-mismatch',
    severity: 'fault',
    title: 'The size does not match',
    detail: `The sender says ${plural(labels.size, 'byte')}, and the segments hold ${plural(ledger.bytes, 'byte')}. One was likely cut short, or the sender counts characters.`,
    ranges: [],
  };
}

function conflict({ facts, state }: Transfer): Finding | undefined {
  if (facts.conflicts.length === 0) return undefined;
  const ranges = new RangeSet(facts.conflicts.map(({ seq }): Range => [seq, seq])).ranges();
  const subjects = [...new Set(facts.conflicts.map(({ about }) => about))].join(' and ');
  const outcome =
    state === 'verified' ? 'The first was kept, and the digest bears it out' : 'The first was kept';
  return {
    code: 'conflict',
    severity: state === 'verified' ? 'warning' : 'fault',
    title: `A conflict over the ${subjects}`,
    detail: `${describeRanges(ranges)} disagreed with what came before under the same id. ${outcome}. Likely two sends share one id.`,
    ranges,
  };
}

function ambiguous({ facts }: Transfer): Finding | undefined {
  if (!facts.ambiguous) return undefined;
  return {
    code: 'ambiguous',
    severity: 'warning',
    title: 'Its grouping is a guess',
    detail:
      'Another transfer with the same total was under way here, and neither has an id, so their segments may be mixed. A transfer-id header rules that out.',
    ranges: [],
  };
}

function expired({ facts, origin }: Transfer): Finding | undefined {
  if (facts.state !== 'expired') return undefined;
  const why =
    facts.expiredBy === 'limit'
      ? 'It was the quietest when the limit of open transfers was reached.'
      : 'It stayed stalled for the expiry time.';
  return {
    code: 'expired',
    severity: 'note',
    title: 'We stopped waiting',
    detail: `${why} ${origin === 'consumed' ? 'What was consumed stays stored, and it resumes if more arrives.' : 'Later segments begin a new transfer.'}`,
    ranges: [],
  };
}

function payloadDropped({ facts }: Transfer): Finding | undefined {
  if (!facts.payloadDropped) return undefined;
  return {
    code: 'payload-dropped',
    severity: 'note',
    title: 'Its bytes are not kept',
    detail:
      'Its arrivals are tracked, but the payload was let go: there was no room for it, or it was saved without.',
    ranges: [],
  };
}
