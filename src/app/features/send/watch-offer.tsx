import type { ReactNode } from 'react';
import type { Target } from '../../../core/wire/address.ts';
import { covers, sourceFor } from '../../../core/wire/coverage.ts';
import { addSource, useWatching } from '../../state/watching.ts';

/** Shows only while nothing on this page is known to see the target. */
export function WatchOffer({ target }: { target: Target }): ReactNode {
  const isWatched = useWatching(({ wanted }) =>
    wanted.some(({ source }) => source && covers(source, target)),
  );
  return (
    !isWatched && (
      <p className="row small">
        <span className="grow tone-warning">Nothing here watches this target.</span>
        <button type="button" className="small" onClick={() => addSource(sourceFor(target))}>
          Watch it
        </button>
      </p>
    )
  );
}
