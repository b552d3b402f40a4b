import { progressCells, summarize } from '../core/tracking/summary.ts';
import type { Transfer } from '../core/tracking/transfer.ts';
import type { TransferRow } from './protocol.ts';

export function rowOf(transfer: Transfer): TransferRow {
  const missing = transfer.missing();
  return { ...summarize(transfer, missing), bar: progressCells(transfer, missing) };
}
