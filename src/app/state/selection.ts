import { create } from 'zustand';
import { worker } from '../../worker/client.ts';
import { applyFilter, useFilter } from './filter.ts';
import { useLive } from './live.ts';
import { useLocation } from './location.ts';

/** When transfers follow each other quickly, each stays selected this long, so that it can be read. */
const DWELL_MS = 1_500;

/** The transfer in the detail: the one in the address, or else the newest. */
export const useSelection = create<{ key?: string }>(() => ({}));

export function followSelection(): void {
  let shownAt = 0;
  let timer: ReturnType<typeof setTimeout> | undefined;

  function choose(): string | undefined {
    const { view, item } = useLocation.getState();
    if (view !== 'transfers' || item !== undefined) return view === 'transfers' ? item : undefined;
    const rows = applyFilter(useLive.getState().transfers, useFilter.getState());
    const current = rows.find((row) => row.key === useSelection.getState().key);
    if (!current || current === rows[0]) return rows[0]?.key;
    const waitMs = shownAt + DWELL_MS - performance.now();
    if (waitMs > 0) timer = setTimeout(update, waitMs);
    return waitMs > 0 || (current.state === 'receiving' && current.isLive) ? current.key : rows[0]?.key;
  }

  function update(): void {
    clearTimeout(timer);
    const key = choose();
    if (key === useSelection.getState().key) return;
    shownAt = performance.now();
    useSelection.setState({ key });
    void worker.select(key);
  }

  for (const store of [useLive, useLocation, useFilter]) store.subscribe(update);
  update();
}
