import type { ReactNode } from 'react';
import { formatCount, plural } from '../../../core/text/format.ts';
import { useFilter } from '../../state/filter.ts';
import { useJournal } from '../../state/journal.ts';
import Coverage from './coverage.tsx';

const MORE = 2_000;
/** The list is made anew at every change, which gets slow with more rows. */
const MOST = 10_000;

/** Says what the list of transfers leaves out of the journal. */
export default function ListFooter(): ReactNode {
  const matching = useJournal(({ unlisted }) => unlisted.matching);
  const limit = useFilter((filter) => filter.limit);
  return (
    <>
      {matching > 0 && (
        <p className="list-foot row small">
          <span className="grow">
            {plural(matching, 'older transfer is', 'older transfers are')} not listed, but searched.
          </span>
          {limit < MOST && (
            <button className="small fixed" onClick={() => useFilter.setState({ limit: limit + MORE })}>
              List {formatCount(Math.min(MORE, matching))} more
            </button>
          )}
        </p>
      )}
      <Coverage />
    </>
  );
}
