import type { Transfer } from '../tracking/transfer.ts';
import type { Finding } from './finding.ts';
import { gapFindings } from './gaps.ts';
import { integrityFindings } from './integrity.ts';
import { orderFindings } from './order.ts';

const RANK = { fault: 0, warning: 1, note: 2 };

/** Everything worth saying about a transfer, the gravest first. A clean one has none. */
export function findingsOf(transfer: Transfer): Finding[] {
  return [...gapFindings(transfer), ...integrityFindings(transfer), ...orderFindings(transfer)].sort(
    (a, b) => RANK[a.severity] - RANK[b.severity],
  );
}
