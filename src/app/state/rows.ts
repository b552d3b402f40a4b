import { rowKeysOf } from '../../core/route/links.ts';
import { baseOf } from '../../core/tracking/keys.ts';
import { JOURNAL_SOURCE } from '../../core/wire/address.ts';
import type { RouteView, TransferRow } from '../../worker/protocol.ts';

/** A row of the list: a transfer of this page's own, or a route with the counts of its `focus` stop. */
export interface Row extends TransferRow {
  route?: RouteView;
  /** What this page's own sources have of the route, the most useful first. They get no rows. */
  copies?: TransferRow[];
}

/** Two tabs see a transfer begin at nearly the same time, but their clocks may differ. */
const SAME_START_MS = 60_000;

/** So that a row that has not changed is the same object, and is not drawn again. */
const madeRows = new WeakMap<RouteView, Row>();

/** One row for each route, and one for each transfer that is no route's copy. Newest first. */
export function listRows(transfers: ReadonlyMap<string, TransferRow>, routes: Iterable<RouteView>): Row[] {
  const oldestFirst = [...routes].sort((a, b) => a.startedAt - b.startedAt);
  const copyKeys = new Set(oldestFirst.flatMap((route) => route.copyKeys));
  const rows: Row[] = [...transfers.values()].filter(({ key }) => !copyKeys.has(key));
  const routeKeys = new Set<string>();
  const isFree = (key: string): boolean => !routeKeys.has(key) && (!transfers.has(key) || copyKeys.has(key));
  for (const route of oldestFirst) {
    const key = rowKeysOf(route).find(isFree) ?? route.key;
    routeKeys.add(key);
    const copies = route.copyKeys.flatMap((each) => transfers.get(each) ?? []);
    rows.push(rowOfRoute(route, key, copies.sort(mostUsefulFirst)));
  }
  return rows.sort((a, b) => b.startedAt - a.startedAt || b.ordinal - a.ordinal);
}

/**
 * The row that a link means. It may have been made in another tab, or before the transfer had a route. Where
 * an id or a bare payload was sent twice, `at` tells the sends apart.
 */
export function findRow(rows: readonly Row[], key: string | undefined, at?: number): Row | undefined {
  if (key === undefined) return undefined;
  const keysOf = ({ key: own, route }: Row): string[] =>
    route ? [...route.copyKeys, ...rowKeysOf(route)] : [own];
  if (at === undefined)
    return rows.find((row) => row.key === key) ?? rows.findLast((row) => keysOf(row).includes(key));
  const base = baseOf(key);
  // A stream's history is timed by its reading, which is no guide, and every reader numbers its sends alike.
  const distance = (row: Row): number =>
    row.isUntimed && row.key === key ? SAME_START_MS : Math.abs(row.startedAt - at);
  return rows
    .filter((row) => distance(row) <= SAME_START_MS && keysOf(row).some((each) => baseOf(each) === base))
    .sort((a, b) => distance(a) - distance(b))[0];
}

/** The time that a link to it needs, if its key alone may mean another send in another tab. */
export function linkTimeOf({ key, route, id, isUntimed, startedAt }: Row): number | undefined {
  return route || (!isUntimed && (!id || key !== baseOf(key))) ? startedAt : undefined;
}

/** The transfer that has a row's bytes and headers, if this page has one. */
export function ownCopyOf(row: Row): TransferRow | undefined {
  return row.route ? row.copies?.[0] : row;
}

/** A consumed copy is the only one there is, so it always comes first. */
function mostUsefulFirst(a: TransferRow, b: TransferRow): number {
  const held = (row: TransferRow): number => (row.flags.includes('payload-dropped') ? -1 : row.received);
  return Number(b.ownsBytes) - Number(a.ownsBytes) || held(b) - held(a);
}

function rowOfRoute(route: RouteView, key: string, copies: TransferRow[]): Row {
  const made = madeRows.get(route);
  const hasSameCopies =
    made?.copies?.length === copies.length && copies.every((copy, index) => copy === made.copies?.[index]);
  if (made?.key === key && hasSameCopies) return made;
  const ownsBytes = copies[0]?.ownsBytes ?? false;
  const row: Row = {
    ...rowOfStop(route, route.focus),
    key,
    origin: ownsBytes ? 'consumed' : 'watched',
    ownsBytes,
    route,
    copies,
  };
  madeRows.set(route, row);
  return row;
}

/** A route as one of its stops saw it. Its summary does not count late or repeated segments. */
export function rowOfStop(route: RouteView, index: number): TransferRow {
  const stop = route.stops[index];
  return {
    key: route.key,
    ordinal: 0,
    title: route.title,
    id: route.id,
    name: route.name,
    traceId: route.traceId,
    sha256: route.sha256,
    source: JOURNAL_SOURCE,
    destination: route.destination,
    origin: 'watched',
    ownsBytes: false,
    isLive: route.isFollowed,
    state: stop?.state ?? 'receiving',
    flags: route.isGuess ? ['ambiguous'] : [],
    total: route.total,
    isOpenEnded: route.isOpenEnded,
    blindTo: route.blindTo,
    format: route.format?.name,
    received: stop?.received ?? 0,
    highest: stop?.highest ?? -1,
    bytes: stop?.bytes ?? 0,
    expectedBytes: route.expectedBytes,
    missing: stop?.missing ?? '',
    missingCount: stop?.missingCount ?? 0,
    bar: stop?.bar ?? '.',
    late: 0,
    resent: 0,
    duplicates: 0,
    conflicts: 0,
    startedAt: route.startedAt,
    lastNewAt: route.lastNewAt,
    isUntimed: false,
    isSavedMidway: false,
    canRepair: false,
  };
}
