import { LIMITS, type Settings } from '../limits.ts';
import { HEADER } from '../wire/headers.ts';
import { isNew, type Arrival, type ArrivalKind } from './arrival.ts';
import { Grouping, type Sighting } from './grouping.ts';
import type { Placement } from './placement.ts';
import { SourceHealth } from './source-health.ts';
import { freshFacts, Transfer, type Outage, type TransferState } from './transfer.ts';

export interface TrackerListener {
  changed(transfer: Transfer): void;
  /** `previous` is absent for a transfer that has just begun. */
  stateChanged(transfer: Transfer, previous: TransferState | undefined): void;
  removed(transfer: Transfer): void;
}

export interface Tracked {
  transfer: Transfer;
  kind: ArrivalKind;
}

const LISTED_OUTAGES = 50;

/** All transfers of all sources. It has no clock: time comes with each call. */
export class Tracker {
  settings: Settings;
  readonly #listener: TrackerListener;
  readonly #keyPrefix: string;
  readonly #all = new Map<string, Transfer>();
  /** Those that can still take segments and have no verdict. */
  readonly #open = new Set<Transfer>();
  /** Those that a limit may remove, oldest first, with the arrivals that each had logged. */
  readonly #finished = new Map<Transfer, number>();
  readonly #grouping = new Grouping((source) => ({
    graceMs: this.settings.graceMs,
    stallMs: this.settings.stallMs,
    subscribedAt: this.health(source).subscribedAt,
  }));
  readonly #health = new Map<string, SourceHealth>();
  #finishedArrivals = 0;
  #count = 0;

  /** `keyPrefix` keeps the keys of transfers with no id apart from those of an earlier run. */
  constructor(settings: Settings, listener: TrackerListener, keyPrefix = 't') {
    this.settings = settings;
    this.#listener = listener;
    this.#keyPrefix = keyPrefix;
  }

  get open(): ReadonlySet<Transfer> {
    return this.#open;
  }

  all(): Transfer[] {
    return [...this.#all.values()];
  }

  get(key: string): Transfer | undefined {
    return this.#all.get(key);
  }

  health(source: string): SourceHealth {
    const health = this.#health.get(source) ?? new SourceHealth();
    this.#health.set(source, health);
    return health;
  }

  /** Whether the broker has lately had more for us than we had taken, on any source. */
  isBehind(now: number): boolean {
    return [...this.#health.values()].some((health) => health.isBehind(now));
  }

  /** The recent transfers that such a segment could belong to, oldest first. */
  groupOf(sighting: Sighting): readonly Transfer[] {
    return this.#grouping.groupOf(sighting);
  }

  /** Whether a segment that is yet to come could show this one to be mixed with another transfer. */
  hasRival(transfer: Transfer): boolean {
    return this.#grouping.hasRival(transfer);
  }

  /** Calls `onTracked` at once, unless only later segments can tell where this one belongs. */
  handleArrival(
    arrival: Arrival,
    origin: 'watched' | 'consumed',
    onTracked: (tracked: Tracked) => void,
  ): void {
    const { source, size, at } = arrival;
    if (/^(tap|firehose):/.test(source)) this.#spread(source, this.health(source).noteTapped(size, at));
    this.#grouping.place(arrival, (placement) => onTracked(this.#enter(arrival, origin, placement)));
  }

  /** Tracks the segments of a source that still wait to be placed, since no more are coming. */
  placeWaiting(source: string): void {
    this.#grouping.placeWaiting(source);
  }

  /** Forgets them instead, since the broker will deliver them again. */
  dropWaiting(source: string): void {
    this.#grouping.dropWaiting(source);
  }

  /** A message came whose number equals its total. */
  notePastEnd(sighting: Sighting): void {
    const latest = this.groupOf(sighting).at(-1);
    if (latest?.identity.total === sighting.total && !latest.ledger.has(0))
      this.#mark(latest, 'countsFromOne');
  }

  /** Gives a whole transfer its verdict, once its bytes are stored and, if need be, hashed. */
  conclude(transfer: Transfer, digest: string | undefined): void {
    if (!this.#open.delete(transfer)) return;
    const previous = transfer.state;
    transfer.conclude(digest);
    this.#report(transfer, previous);
    this.#retire(transfer);
  }

  /** Takes in a transfer from storage or a capture. One that we consumed or watched can go on. */
  adopt(transfer: Transfer): void {
    const { identity, origin } = transfer;
    identity.ordinal = ++this.#count;
    identity.key = this.#uniqueKey(identity.key, identity.ordinal);
    this.#all.set(identity.key, transfer);
    this.#listener.changed(transfer);
    const isLive = origin === 'consumed' || origin === 'watched';
    if (isLive) this.#grouping.add(transfer);
    if (isLive && !transfer.hasVerdict) this.#open.add(transfer);
    else this.#retire(transfer);
  }

  remove(transfer: Transfer): void {
    if (this.#all.get(transfer.identity.key) !== transfer) return;
    this.#all.delete(transfer.identity.key);
    this.#open.delete(transfer);
    this.#finishedArrivals -= this.#finished.get(transfer) ?? 0;
    this.#finished.delete(transfer);
    this.#grouping.remove(transfer);
    this.#listener.removed(transfer);
  }

  notePayloadDropped(transfer: Transfer): void {
    if (this.#all.get(transfer.identity.key) === transfer) this.#mark(transfer, 'payloadDropped');
  }

  noteDown(source: string, now: number): void {
    this.#spread(source, this.health(source).noteDown(now));
  }

  noteBehind(source: string, from: number, to: number): void {
    this.health(source).noteBehind(from, to);
  }

  /** Our whole process stood still, as in a frozen tab. */
  noteFrozen(from: number, to: number): void {
    for (const source of this.#health.keys()) this.noteBehind(source, from, to);
  }

  /** The user stopped watching: its transfers now stall and expire as any others. */
  noteClosed(source: string, now: number): void {
    this.noteDown(source, now);
    this.health(source).noteUp(now, false);
    this.#health.delete(source);
  }

  /** Applies the grace, stall and expiry times. */
  tick(now: number): void {
    const { graceMs, stallMs, expiryMs } = this.settings;
    this.#grouping.tick(now);
    for (const transfer of this.#open) {
      if (transfer.isWhole) continue;
      const { ledger, facts } = transfer;
      const health = this.#health.get(transfer.identity.source);
      const quietMs = now - Math.max(ledger.lastNewAt, health?.listeningSince ?? -Infinity);
      // Its own repeats prove that nothing new of it waits in our backlog.
      const repeatsSince = Math.max(ledger.lastNewAt, health?.subscribedAt ?? -Infinity);
      const onlyRepeats = ledger.lastAt - repeatsSince >= stallMs;

      const missingBelow = ledger.holesOpenAt(now - graceMs);
      if (missingBelow > facts.missingBelow) {
        facts.missingBelow = missingBelow;
        this.#listener.changed(transfer);
      }
      if (facts.state === 'receiving' && (quietMs >= stallMs || onlyRepeats)) {
        facts.state = 'stalled';
        this.#report(transfer, 'receiving');
      }
      // The rest of a consumed transfer may be waiting in its queue for as long as we are away.
      const mayExpire = transfer.origin === 'consumed' ? health?.isSubscribed : !health?.isDown;
      if (facts.state === 'stalled' && quietMs >= stallMs + expiryMs && mayExpire) {
        this.#expire(transfer, 'time');
      }
    }
    this.makeRoom('watched');
  }

  /** Expires the transfers of this origin that have been quiet longest, until the rest are within the limit. */
  makeRoom(origin: 'watched' | 'consumed'): void {
    const limit = this.settings.openTransfers;
    if (this.#open.size <= limit) return;
    // One that only waits for its digest takes nobody's place.
    const unfinished = [...this.#open]
      .filter((each) => each.origin === origin && !each.isWhole && each.state !== 'expired')
      .sort((a, b) => b.ledger.lastNewAt - a.ledger.lastNewAt);
    for (const transfer of unfinished.slice(limit).reverse()) this.#expire(transfer, 'limit');
  }

  #enter(arrival: Arrival, origin: 'watched' | 'consumed', placement: Placement): Tracked {
    const { ambiguous = [], begunAgain, disputed } = placement;
    const transfer = placement.transfer ?? this.#begin(arrival, origin);
    const previous = placement.transfer?.state;
    // A stalled transfer takes no note of outages, but one may explain what it skips when it resumes.
    const { outage } = this.health(arrival.source);
    const skips = transfer.isQuiet && arrival.seq > transfer.ledger.highest + 1;
    if (skips && outage && outage.from >= transfer.ledger.lastNewAt) addOutage(transfer, outage);
    const kind = transfer.add(arrival);
    if (isNew(kind)) transfer.facts.state = 'receiving';
    for (const each of ambiguous.length > 0 ? [...ambiguous, transfer] : []) this.#mark(each, 'ambiguous');
    if (begunAgain) this.#mark(begunAgain, 'begunAgain');
    if (disputed) this.#dispute(disputed, arrival.seq);
    this.#report(transfer, previous);
    return { transfer, kind };
  }

  #dispute(transfer: Transfer, seq: number): void {
    const previous = transfer.state;
    transfer.noteConflict('content', seq);
    if (transfer.hasVerdict) transfer.conclude(transfer.facts.digest);
    this.#report(transfer, previous);
  }

  #begin(arrival: Arrival, origin: 'watched' | 'consumed'): Transfer {
    const { source, destination, total, at, headers } = arrival;
    const ordinal = ++this.#count;
    const key = this.#uniqueKey(
      headers[HEADER.id]?.slice(0, 100) || `${this.#keyPrefix}-${ordinal}`,
      ordinal,
    );
    const transfer = new Transfer(
      { key, ordinal, source, destination, total, startedAt: at },
      freshFacts(headers),
    );
    transfer.origin = origin;

    const health = this.health(source);
    const { outage } = health;
    const isSoonAfter = (time: number): boolean => at - time < this.settings.stallMs;
    transfer.facts.untimed = health.isInHistory(at);
    const isInOutage = outage?.cause === 'behind' ? health.isBehind(at) : arrival.seq > 0;
    if (outage && isInOutage && isSoonAfter(outage.to ?? at)) {
      transfer.facts.outages.push(outage);
    } else transfer.facts.beganWithWatch = arrival.seq > 0 && isSoonAfter(health.watchedSince);

    this.#all.set(key, transfer);
    this.#open.add(transfer);
    this.#grouping.add(transfer);
    return transfer;
  }

  #uniqueKey(wanted: string, ordinal: number): string {
    let key = this.#all.has(wanted) ? `${wanted}~2` : wanted;
    // Counting up from 3 would take ever longer where one id is used for every send.
    for (let copy = ordinal; this.#all.has(key); copy++) key = `${wanted}~${copy}`;
    return key;
  }

  #expire(transfer: Transfer, by: 'time' | 'limit'): void {
    const previous = transfer.state;
    transfer.facts.state = 'expired';
    transfer.facts.expiredBy = by;
    if (transfer.origin !== 'consumed') {
      this.#open.delete(transfer);
      this.#grouping.remove(transfer);
    }
    this.#report(transfer, previous);
    this.#retire(transfer);
  }

  #retire(transfer: Transfer): void {
    if (transfer.origin === 'consumed' || this.#all.get(transfer.identity.key) !== transfer) return;
    this.#finished.set(transfer, transfer.ledger.log.seq.length);
    this.#finishedArrivals += transfer.ledger.log.seq.length;
    for (const oldest of this.#finished.keys()) {
      const fits =
        this.#finished.size <= this.settings.finishedTransfers &&
        this.#finishedArrivals <= LIMITS.loggedArrivals;
      if (fits || oldest === transfer) break;
      this.remove(oldest);
    }
  }

  #spread(source: string, outage: Outage | undefined): void {
    if (!outage) return;
    for (const transfer of this.#open) {
      // One that had already stalled owes nothing to this outage.
      if (transfer.identity.source !== source || transfer.isQuiet || transfer.isWhole) continue;
      addOutage(transfer, outage);
      this.#listener.changed(transfer);
    }
  }

  #mark(transfer: Transfer, fact: 'ambiguous' | 'begunAgain' | 'payloadDropped' | 'countsFromOne'): void {
    if (transfer.facts[fact]) return;
    transfer.facts[fact] = true;
    this.#listener.changed(transfer);
  }

  #report(transfer: Transfer, previous: TransferState | undefined): void {
    this.#listener.changed(transfer);
    if (transfer.state !== previous) this.#listener.stateChanged(transfer, previous);
  }
}

function addOutage({ facts: { outages } }: Transfer, outage: Outage): void {
  if (outages.length < LISTED_OUTAGES && !outages.includes(outage)) outages.push(outage);
}
