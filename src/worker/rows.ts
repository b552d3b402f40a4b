import type { Range } from '../core/ranges.ts';
import { summarize } from '../core/tracking/summary.ts';
import type { Transfer } from '../core/tracking/transfer.ts';
import type { TransferRow } from './protocol.ts';

const BAR_CELLS = 200;

export function rowOf(transfer: Transfer): TransferRow {
  const missing = transfer.missing();
  return { ...summarize(transfer, missing), bar: transfer.isWhole ? '#' : barOf(transfer, missing) };
}

/** A cell shows the worst of its segments, so that no single hole is lost in a long transfer. */
function barOf({ ledger, identity: { total } }: Transfer, missing: Range[]): string {
  const cells = new Array<string>(Math.min(total, BAR_CELLS)).fill('#');
  const cellOf = (seq: number): number => Math.floor((seq * cells.length) / total);
  for (const [first, last] of ledger.holesBelow(total)) cells.fill('.', cellOf(first), cellOf(last) + 1);
  for (const [first, last] of missing) cells.fill('x', cellOf(first), cellOf(last) + 1);
  return cells.join('');
}
