import { useMemo } from 'react';
import { create } from 'zustand';
import type { TransferState } from '../../core/tracking/transfer.ts';
import { useLive } from './live.ts';
import { outcomeOf, rowNeedsAttention } from './outcome.ts';
import type { Row } from './rows.ts';

export interface Filter {
  text: string;
  state: TransferState | 'attention' | '';
  source: string;
}

export const NO_FILTER: Filter = { text: '', state: '', source: '' };

export const useFilter = create<Filter>(() => NO_FILTER);

export function useFilteredTransfers(): Row[] {
  const transfers = useLive((live) => live.transfers);
  const filter = useFilter();
  return useMemo(() => applyFilter(transfers, filter), [transfers, filter]);
}

export function applyFilter(transfers: Row[], { text, state, source }: Filter): Row[] {
  if (!text && !state && !source) return transfers;
  const matches = textMatcher(text);
  return transfers.filter(
    (row) =>
      (!source || sourcesOf(row).includes(source)) &&
      (!state || (state === 'attention' ? rowNeedsAttention(row) : hasState(row, state))) &&
      matches(() => [row.title, row.destination, row.id, row.traceId, ...row.flags, ...routeFields(row)]),
  );
}

export function sourcesOf({ source, copies = [] }: Row): string[] {
  return [source, ...copies.map((copy) => copy.source)];
}

/** One stop's good verdict does not put a route among those that arrived. */
function hasState(row: Row, state: TransferState): boolean {
  return (state === 'verified' || state === 'complete' ? outcomeOf(row) : row.state) === state;
}

function routeFields({ route }: Row): string[] {
  if (!route) return [];
  return [
    ...route.stops.map(({ name }) => name),
    ...route.findings.flatMap(({ code, brief }) => [code, brief]),
  ];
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
