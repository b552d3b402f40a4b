import type { Arrival } from './arrival.ts';
import { beginsOtherPayload, holds, holdsOtherBytes, type Lookahead, type Ruling } from './placement.ts';
import { differ, type Transfer } from './transfer.ts';

/**
 * The rules of docs/wire-format.md for a segment with an id. `group` has the transfers under that id, oldest
 * first: senders do use an id again, so the id alone never proves that a segment is a repeat.
 */
export function placeLabelled(arrival: Arrival, group: readonly Transfer[], ahead: Lookahead): Ruling {
  const { feedbackKey, size, sha256 } = arrival.labels;
  const sameSender = group.filter(({ labels }) => !differ(labels.feedbackKey, feedbackKey));
  const latest = sameSender.at(-1) ?? group.at(-1);
  if (!latest) return {};
  const isOtherSender = sameSender.length === 0;
  const disagrees = (transfer: Transfer): boolean =>
    transfer.identity.total !== arrival.total ||
    holdsOtherBytes(transfer, arrival) ||
    differ(transfer.labels.size, size) ||
    differ(transfer.labels.sha256, sha256);

  // Segment 0 is no straggler of an earlier send: it may begin that payload's next send.
  const earlier = arrival.seq > 0 && sameSender.findLast((each) => holds(each, arrival) && !disagrees(each));
  if (earlier && disagrees(latest)) return { transfer: earlier };

  if (!latest.isWhole) {
    const isNextSend =
      isOtherSender || (arrival.seq === 0 && (latest.hasStalled || latest.ledger.highest > 0));
    return isNextSend && disagrees(latest) ? {} : { transfer: latest };
  }
  if (isOtherSender) return {};
  if (disagrees(latest)) {
    const isInDoubt = arrival.seq > 0 && !latest.labels.sha256 && latest.identity.total === arrival.total;
    return { disputed: isInDoubt ? latest : undefined };
  }
  if (arrival.seq > 0) return { transfer: latest };

  // In doubt it is stored as a new transfer, which loses nothing.
  const isOther = beginsOtherPayload(latest, ahead) ?? (ahead.isCutShort || undefined);
  if (isOther === undefined && ahead.silence !== 'stall') return 'wait';
  return isOther ? {} : { transfer: latest };
}
