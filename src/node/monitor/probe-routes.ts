import type { RouteRecord } from '../../core/route/records.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';

/** What is kept of a route that the probe has reported. */
export type KnownRoute = Pick<
  RouteRecord,
  'key' | 'id' | 'total' | 'format' | 'first' | 'startedAt' | 'lastNewAt' | 'isDelivered'
> & { isFaulty: boolean };

const MOST_GROUPS = 10_000;
const MOST_IN_GROUP = 50;
/** The trace has every message of the virtual host, so the probe can be this far behind a source. */
const PROBE_LAG_MS = 60_000;
const SOURCE_LAG_MS = 10_000;

/** Knows which of the probe's recent routes a source's transfer is a copy of. Both are timed by one clock. */
export class ProbeRoutes {
  /** By id or, with none, by first segment; then by key. The longest quiet is first. */
  readonly #groups = new Map<string, Map<string, KnownRoute>>();

  note({ key, id, total, format, first, startedAt, lastNewAt, isDelivered, findings }: RouteRecord): void {
    const name = groupName(id, format ? undefined : total, first.fingerprint);
    const group = this.#groups.get(name) ?? new Map<string, KnownRoute>();
    const earlier = group.get(key);
    const isFaulty = Boolean(earlier?.isFaulty) || findings.some(({ severity }) => severity !== 'note');
    setLatest(
      group,
      key,
      { key, id, total, format, first, startedAt, lastNewAt, isDelivered, isFaulty },
      MOST_IN_GROUP,
    );
    setLatest(this.#groups, name, group, MOST_GROUPS);
  }

  /** One payload may be sent many times, so it is the match that is nearest in time. */
  of(transfer: Transfer): KnownRoute | undefined {
    const { labels, identity, ledger, source, facts } = transfer;
    const total = facts.format ? undefined : identity.total;
    const fingerprints = new Set([ledger.log.fingerprint[0], ledger.fingerprintOf(0)]);
    // A queue can deliver long after the publish, and its delivery is then the route's latest event.
    const distance = ({ startedAt, lastNewAt }: KnownRoute): number =>
      Math.abs(source.sees === 'deliveries' ? ledger.lastNewAt - lastNewAt : identity.startedAt - startedAt);
    return [...fingerprints]
      .flatMap((each) => [...(this.#groups.get(groupName(labels.id, total, each))?.values() ?? [])])
      .filter((route) => isCopy(transfer, route))
      .sort((a, b) => distance(a) - distance(b))[0];
  }
}

export function isCopy(
  { labels, identity, ledger, facts }: Transfer,
  route: Omit<KnownRoute, 'isFaulty'>,
): boolean {
  // In another program's format, the total may change.
  const isAlike = facts.format ? route.format !== undefined : identity.total === route.total;
  if (!isAlike || labels.id?.slice(0, 500) !== route.id) return false;
  const held = ledger.fingerprintOf(route.first.seq);
  return (
    (held === undefined ? route.id !== undefined : held === route.first.fingerprint) &&
    ledger.lastNewAt >= route.startedAt - PROBE_LAG_MS &&
    identity.startedAt <= route.lastNewAt + SOURCE_LAG_MS
  );
}

function groupName(
  id: string | undefined,
  total: number | undefined,
  fingerprint: number | undefined,
): string {
  return id === undefined ? `${total} ${fingerprint}` : `id ${id.slice(0, 500)}`;
}

/** Puts an entry last, and forgets the first if there are more than `most`. */
export function setLatest<Key, Value>(map: Map<Key, Value>, key: Key, value: Value, most: number): void {
  map.delete(key);
  map.set(key, value);
  for (const oldest of map.keys()) {
    if (map.size <= most) break;
    map.delete(oldest);
  }
}
