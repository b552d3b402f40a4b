import { useMemo } from 'react';
import { create } from 'zustand';
import { needsAttention } from '../../core/tracking/summary.ts';
import type { TransferState } from '../../core/tracking/transfer.ts';
import type { TransferRow } from '../../worker/protocol.ts';
import { useLive } from './live.ts';

export interface Filter {
  text: string;
  state: TransferState | 'attention' | '';
  source: string;
}

export const NO_FILTER: Filter = { text: '', state: '', source: '' };

export const useFilter = create<Filter>(() => NO_FILTER);

export function useFilteredTransfers(): TransferRow[] {
  const transfers = useLive((live) => live.transfers);
  const filter = useFilter();
  return useMemo(() => applyFilter(transfers, filter), [transfers, filter]);
}

export function applyFilter(transfers: TransferRow[], { text, state, source }: Filter): TransferRow[] {
  if (!text && !state && !source) return transfers;
  const matches = textMatcher(text);
  return transfers.filter(
    (row) =>
      (!source || row.source === source) &&
      (!state || (state === 'attention' ? needsAttention(row) : row.state === state)) &&
      matches(() => [row.title, row.destination, row.id, row.traceId, ...row.flags]),
  );
}

/** Every word must occur in some field, in any case. */
export function textMatcher(text: string): (fields: () => (string | undefined)[]) => boolean {
  const fold = (each: string): string => each.normalize().toLowerCase();
  const words = fold(text).split(/\s+/).filter(Boolean);
  return (fields) => {
    const all = words.length > 0 ? fold(fields().join('\n')) : '';
    return words.every((word) => all.includes(word));
  };
}
