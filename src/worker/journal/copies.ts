import type { RouteRecord } from '../../core/route/records.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';

/** How far apart the two clocks, and the two sightings, may be. An id is better evidence than a fingerprint. */
const BARE_SLACK_MS = 60_000;
const ID_SLACK_MS = 600_000;

interface Joined {
  route: RouteRecord;
  /** By `placeOf`. */
  copies: Map<string, Transfer>;
}

/**
 * Knows which of the page's own transfers are copies of a route in the journal. One payload may be sent many
 * times, so each copy joins the route that is nearest in time, and a route has one copy from each place.
 */
export class Copies {
  // Both are grouped by the total of segments, which a copy and its route share. Other formats are one group.
  readonly #routes = new Map<number, Map<string, Joined>>();
  readonly #transfers = new Map<number, Set<Transfer>>();
  readonly #joined = new Map<Transfer, Joined>();
  readonly #unsettled = new Set<Transfer>();
  readonly #onChange: (routeKey: string) => void;

  constructor(onChange: (routeKey: string) => void) {
    this.#onChange = onChange;
  }

  /** Whether `settle` has work to do. */
  get isUnsettled(): boolean {
    return this.#unsettled.size > 0;
  }

  of(route: RouteRecord): Transfer[] {
    return [...(this.#routes.get(groupOfRoute(route))?.get(route.key)?.copies.values() ?? [])];
  }

  /** Called for every segment, so it only takes a note. */
  noteTransfer(transfer: Transfer): void {
    if (transfer.origin === 'capture' || this.#joined.has(transfer)) return;
    const group = groupOf(transfer);
    this.#transfers.set(group, (this.#transfers.get(group) ?? new Set<Transfer>()).add(transfer));
    if (this.#routes.has(group)) this.#unsettled.add(transfer);
  }

  removeTransfer(transfer: Transfer): void {
    removeFrom(this.#transfers, groupOf(transfer), transfer);
    this.#unsettled.delete(transfer);
    this.#leave(transfer);
  }

  noteRoute(route: RouteRecord): void {
    const group = this.#routes.get(groupOfRoute(route)) ?? new Map<string, Joined>();
    const joined = group.get(route.key) ?? { route, copies: new Map<string, Transfer>() };
    joined.route = route;
    this.#routes.set(groupOfRoute(route), group.set(route.key, joined));
    for (const transfer of joined.copies.values()) this.#unsettled.add(transfer);
    for (const transfer of this.#transfers.get(groupOfRoute(route)) ?? [])
      if (isCopy(transfer, route)) this.#unsettled.add(transfer);
  }

  removeRoute(route: RouteRecord): void {
    for (const transfer of this.of(route)) this.#joined.delete(transfer);
    removeFrom(this.#routes, groupOfRoute(route), route.key);
  }

  settle(): void {
    // A copy that loses its route to a nearer one is added again, and the loop comes to it.
    for (const transfer of this.#unsettled) {
      this.#unsettled.delete(transfer);
      const nearest = this.#nearestRoute(transfer);
      if (nearest === this.#joined.get(transfer)) continue;
      this.#leave(transfer);
      if (nearest) this.#join(transfer, nearest);
    }
  }

  #nearestRoute(transfer: Transfer): Joined | undefined {
    let nearest: Joined | undefined;
    for (const joined of this.#routes.get(groupOf(transfer))?.values() ?? []) {
      if (!isCopy(transfer, joined.route)) continue;
      const gap = distance(transfer, joined.route);
      if (nearest && distance(transfer, nearest.route) <= gap) continue;
      const rival = joined.copies.get(placeOf(transfer));
      if (!rival || rival === transfer || gap < distance(rival, joined.route)) nearest = joined;
    }
    return nearest;
  }

  #join(transfer: Transfer, joined: Joined): void {
    const rival = joined.copies.get(placeOf(transfer));
    if (rival) {
      this.#leave(rival);
      this.#unsettled.add(rival);
    }
    joined.copies.set(placeOf(transfer), transfer);
    this.#joined.set(transfer, joined);
    this.#onChange(joined.route.key);
  }

  #leave(transfer: Transfer): void {
    const joined = this.#joined.get(transfer);
    if (!joined) return;
    this.#joined.delete(transfer);
    joined.copies.delete(placeOf(transfer));
    this.#onChange(joined.route.key);
  }
}

/** All that we consumed counts as one place. So a second consumed copy keeps a row, and can be reached. */
function placeOf({ ownsBytes, identity }: Transfer): string {
  return ownsBytes ? 'consumed' : `${identity.source} ${identity.destination}`;
}

function isCopy({ identity, labels, ledger, facts }: Transfer, route: RouteRecord): boolean {
  // The firehose shows a page no headers, so a copy may lack the id that its route has.
  const haveIds = labels.id !== undefined && route.id !== undefined;
  const slackMs = haveIds ? ID_SLACK_MS : BARE_SLACK_MS;
  if (identity.startedAt < route.startedAt - slackMs) return false;
  // A stream's history is timed by when we read it.
  if (identity.startedAt > route.at + slackMs && !facts.untimed) return false;
  const print = ledger.fingerprintOf(route.first.seq);
  // Another format's id is often only a file's name.
  if (route.format && print !== undefined)
    return print === route.first.fingerprint && (!haveIds || labels.id === route.id);
  return haveIds ? labels.id === route.id : print === route.first.fingerprint;
}

function distance({ identity }: Transfer, route: RouteRecord): number {
  const penalty = identity.destination === route.destination ? 0 : BARE_SLACK_MS;
  return Math.abs(identity.startedAt - route.startedAt) + penalty;
}

/** In another program's format, the total may change. */
const OTHER_FORMATS = 0;

function groupOf({ facts, identity }: Transfer): number {
  return facts.format ? OTHER_FORMATS : identity.total;
}

function groupOfRoute({ isOpenEnded, total }: RouteRecord): number {
  return isOpenEnded === undefined ? total : OTHER_FORMATS;
}

function removeFrom<Item>(
  groups: Map<number, { delete(item: Item): boolean; size: number }>,
  total: number,
  item: Item,
): void {
  const group = groups.get(total);
  if (group?.delete(item) && group.size === 0) groups.delete(total);
}
