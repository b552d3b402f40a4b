import type { ReactNode } from 'react';
import { attempt } from '../../../../core/errors.ts';
import { formatSource, parseTarget } from '../../../../core/wire/address.ts';
import { covers, sourceFor } from '../../../../core/wire/coverage.ts';
import type { RouteView } from '../../../../worker/protocol.ts';
import { addSource, useWatching } from '../../../state/watching.ts';

/** Why a route has no payload here, and how to have the next one. */
export function NoBytes({ route }: { route: RouteView }): ReactNode {
  const target = attempt(() => parseTarget(route.destination)).value;
  const isWatched = useWatching(({ wanted }) =>
    wanted.some(({ source }) => source && target && covers(source, target)),
  );
  return (
    <>
      Nothing to download: the journal holds no payloads, and this page has no copy.{' '}
      {target && !isWatched ? (
        <>
          To get the next one,{' '}
          <button
            className="small"
            title={formatSource(sourceFor(target))}
            onClick={() => addSource(sourceFor(target))}
          >
            Watch its {target.kind}
          </button>{' '}
          or run
        </>
      ) : (
        'To keep payloads while no page is open, run'
      )}{' '}
      the probe with <code>--record</code>.
    </>
  );
}
