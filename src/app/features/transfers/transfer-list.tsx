import type { ReactNode } from 'react';
import { useShallow } from 'zustand/shallow';
import { STATES } from '../../../core/tracking/transfer.ts';
import { NO_FILTER, sourcesOf, useFilter, useFilteredTransfers, type Filter } from '../../state/filter.ts';
import { setPaused, useLive } from '../../state/live.ts';
import { outcomeOf } from '../../state/outcome.ts';
import { removeRows } from '../../state/removal.ts';
import type { Row } from '../../state/rows.ts';
import { Menu, type MenuItem } from '../../ui/menu.tsx';
import { STATE_LOOKS } from '../../ui/state-badge.tsx';
import { VirtualList } from '../../ui/virtual-list.tsx';
import { TransferListRow } from './transfer-row.tsx';

/** `actionsFor` adds other features' actions on the listed transfers to the menu. */
export function TransferList({ actionsFor }: { actionsFor: (rows: Row[]) => MenuItem[] }): ReactNode {
  const rows = useFilteredTransfers();
  const isPaused = useLive((live) => live.isPaused);
  const hasAny = useLive((live) => live.transfers.length > 0);

  function clear(): void {
    removeRows(rows.filter((row) => ![row, ...(row.copies ?? [])].some(isUnderWay)));
  }

  return (
    <section className="list-panel panel" aria-label="Transfers">
      <div className="list-tools row wrap">
        <Filters />
        <Menu
          label="List actions"
          items={[
            { label: isPaused ? 'Resume the view' : 'Pause the view', action: () => setPaused(!isPaused) },
            ...actionsFor(rows),
            { label: 'Clear the list', action: clear, isDisabled: rows.length === 0 },
          ]}
        />
      </div>
      {isPaused && (
        <p className="paused row small" role="status">
          <span className="grow">The view is paused. Capture goes on.</span>
          <button className="small" onClick={() => setPaused(false)}>
            Resume
          </button>
        </p>
      )}
      <VirtualList label="Transfers, newest first" items={rows} rowRem={5.6}>
        {(row) => <TransferListRow row={row} />}
      </VirtualList>
      {rows.length === 0 && (
        <p className="placeholder">
          {hasAny ? (
            <>
              Nothing matches.{' '}
              <button className="small" onClick={() => useFilter.setState(NO_FILTER)}>
                Show all
              </button>
            </>
          ) : (
            'Nothing has arrived.'
          )}
        </p>
      )}
    </section>
  );
}

function isUnderWay(row: Row): boolean {
  return row.isLive && ['receiving', 'on-its-way'].includes(outcomeOf(row));
}

function Filters(): ReactNode {
  const filter = useFilter();
  const sources = useLive(useShallow(({ transfers }) => [...new Set(transfers.flatMap(sourcesOf))].sort()));
  return (
    <>
      <input
        type="search"
        aria-label="Filter"
        placeholder="Filter by name, key or id"
        value={filter.text}
        onChange={(event) => useFilter.setState({ text: event.target.value })}
      />
      <select
        aria-label="State"
        value={filter.state}
        onChange={(event) => useFilter.setState({ state: event.target.value as Filter['state'] })}
      >
        <option value="">All states</option>
        <option value="attention">Attention</option>
        {STATES.map((state) => (
          <option key={state} value={state}>
            {STATE_LOOKS[state].word}
          </option>
        ))}
      </select>
      {(sources.length > 1 || filter.source) && (
        <select
          className="source-filter"
          aria-label="Source"
          value={filter.source}
          onChange={(event) => useFilter.setState({ source: event.target.value })}
        >
          <option value="">All sources</option>
          {sources.map((source) => (
            <option key={source}>{source}</option>
          ))}
        </select>
      )}
    </>
  );
}
