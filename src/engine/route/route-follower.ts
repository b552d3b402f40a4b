import { DEFAULT_SETTINGS, type Settings } from '../../core/limits.ts';
import { isOwnQueue, OWN_PREFIX, type BrokerView } from '../../core/route/broker-view.ts';
import { CHECKPOINT_MS, restoreRoute, type RecalledRoute } from '../../core/route/checkpoint.ts';
import { diagnoseRoute } from '../../core/route/diagnose-route.ts';
import { RELEARN_MS } from '../../core/route/resumed-findings.ts';
import type { Route } from '../../core/route/route.ts';
import { Routes } from '../../core/route/routes.ts';
import { describeRoute, type DescribedRoute } from '../../core/route/to-records.ts';
import type { Chunk, RawMessage } from '../../core/tracking/chunk.ts';
import { WATCHED, type Outage, type Transfer } from '../../core/tracking/transfer.ts';
import type { Target } from '../../core/wire/address.ts';
import { writeLabels } from '../../core/wire/headers.ts';
import { traitsOf } from '../../core/wire/source-traits.ts';
import { TRACE_EXCHANGE } from '../link.ts';
import type { Platform } from '../platform.ts';
import { Receiver } from '../receive/receiver.ts';
import { NO_STORE } from '../store/payload-store.ts';

/** What the broker's trace says of a publish or a delivery, besides the message itself. */
export interface Trace {
  /** The queue that delivered it. A publish has none. */
  queue: string | undefined;
  /** Where it was published. */
  target: Target;
  /** For a publish, the queues that the broker meant to give it to. */
  routedQueues: string[];
  /** The publisher's or the consumer's. */
  connection: string;
  channel: number;
  node: string;
  /** The time to live that its sender gave it. */
  ttlMs: number | undefined;
}

/** The latest time that a message was dead-lettered, from `x-death`. */
export interface Death {
  queue: string;
  reason: string;
}

/** A delivery or a dead letter that is yet to be joined to its publish. */
type Unjoined = { chunk: Chunk; queue: string } & (
  { trace: Trace; count: number; hasReturned: boolean } | { death: Death }
);

const PUBLISHES = traitsOf({ kind: 'tap', exchange: TRACE_EXCHANGE, key: 'publish.#' });
const DELIVERIES = traitsOf({ kind: 'firehose', queue: '#' });
/** A publish can come a little after its delivery: from another node, or because it waited to be grouped. */
const JOIN_MS = 1_500;
const MOST_UNJOINED = 5_000;
/** The queue's counts, which can show a rejection, are in by then. */
const SETTLED_MS = 30_000;
/** A route whose findings can still clear is written again this often, so that their times stay true. */
const REFRESH_MS = 60_000;
const NO_BYTES = new Uint8Array(0);

/** Follows each transfer in the trace from its publisher through every queue to every consumer. */
export class RouteFollower {
  readonly #view: BrokerView;
  readonly #platform: Platform;
  readonly #onRoute: (route: DescribedRoute) => void;
  readonly #receiver: Receiver;
  readonly #routes: Routes;
  readonly #settings: Settings;
  /** Those whose diagnosis can still change, with what was last said of each. */
  readonly #active = new Map<Route, { said: string; at: number }>();
  readonly #unjoined = new Map<string, Unjoined[]>();
  #outages: Outage[] = [];
  #hasFacts = false;

  constructor(
    view: BrokerView,
    platform: Platform,
    settings: Partial<Settings>,
    onRoute: (route: DescribedRoute) => void,
  ) {
    this.#view = view;
    this.#platform = platform;
    this.#onRoute = onRoute;
    this.#routes = new Routes(platform.newId().slice(-8));
    this.#settings = { ...DEFAULT_SETTINGS, openTransfers: 2_000, finishedTransfers: 500, ...settings };
    this.#receiver = new Receiver(platform, this.#settings);
  }

  /** Goes on with the routes of an earlier run, under their keys. Call it before any trace comes. */
  resume(recalled: RecalledRoute[]): void {
    const now = this.#platform.now();
    for (const each of recalled) {
      const route = restoreRoute(each, this.#view, now);
      this.#routes.add(route);
      const { isDelivered, findings } = each.record;
      if (!isDelivered || findings.length > 0)
        this.#active.set(route, { said: gistOf(each.record), at: each.record.at });
    }
  }

  /** The queues whose facts a diagnosis is waiting for. */
  get queuesInUse(): Set<string> {
    return new Set([...this.#active.keys()].flatMap(({ legs }) => [...legs.keys()]));
  }

  /** Whether we may have been far enough behind, just now, for our queue to drop a part of the trace. */
  get isOverwhelmed(): boolean {
    const health = this.#receiver.tracker.health(PUBLISHES.name);
    return health.outage?.cause === 'behind' && health.isBehind(this.#platform.now());
  }

  /** Whether the trace reaches us. */
  setSeeing(isSeeing: boolean): void {
    const { tracker } = this.#receiver;
    const health = tracker.health(PUBLISHES.name);
    if (!isSeeing) tracker.noteDown(PUBLISHES.name, this.#platform.now());
    else if (!health.isSubscribed) health.noteUp(this.#platform.now(), false);
    this.#noteOutage();
  }

  noteBehind(): void {
    const now = this.#platform.now();
    this.#receiver.tracker.noteBehind(PUBLISHES.name, now, now);
  }

  takeTraced(message: RawMessage, trace: Trace, death: Death | undefined): void {
    const { queue, target } = trace;
    const isOurs =
      target.kind === 'queue'
        ? isOwnQueue(target.queue)
        : target.exchange === 'amq.topic' && target.key.startsWith(OWN_PREFIX);
    // All that the trace carries fills our queue, whether or not we follow it.
    this.#receiver.tracker.health(PUBLISHES.name).noteTapped(message.body.length, message.at);
    if (isOurs) return;
    if (queue === undefined) return this.#takePublish(message, trace);
    if (!this.#view.follows(queue)) return;
    const traffic = this.#routes.trafficOf(queue);
    const count = ++traffic.deliveries;
    const chunk = this.#read(message, queue);
    if (chunk) this.#join({ chunk, queue, trace, count, hasReturned: death !== undefined });
    else traffic.otherAt = message.at;
  }

  takeDeadLetter(message: RawMessage, death: Death): void {
    const chunk = this.#view.follows(death.queue) ? this.#read(message, death.queue) : undefined;
    if (chunk) this.#join({ chunk, queue: death.queue, death });
  }

  /** Diagnoses each route that can have changed, and reports those that have. Call about once a second. */
  review(hasFacts: boolean): void {
    const now = this.#platform.now();
    this.#hasFacts = hasFacts;
    this.#noteOutage();
    for (const queue of this.#unjoined.keys()) this.#joinWaiting(queue, now);
    for (const route of this.#active.keys()) this.#review(route, now);
    const inUse = this.queuesInUse;
    this.#routes.forgetQueuesBut((queue) => inUse.has(queue) || this.#view.queues.has(queue));
  }

  /** Reports what is new since the last review, and ends. */
  stop(): void {
    this.review(this.#hasFacts);
    this.#receiver.stop();
  }

  #takePublish(message: RawMessage, { target, routedQueues, connection, channel, ttlMs }: Trace): void {
    const queues = routedQueues.filter((each) => !isOwnQueue(each));
    const followed = queues.filter((each) => this.#view.follows(each));
    if (queues.length > 0 && followed.length === 0) return;
    // One channel keeps its order, so its bare segments are grouped by themselves.
    const chunk = this.#read(message, `${connection} ${channel} ${message.destination}`, PUBLISHES);
    if (!chunk) return;
    const { arrival } = chunk;
    const enter = (route: Route, transfer: Transfer): void => {
      route.published = transfer;
      route.publisher = connection;
      if (ttlMs !== undefined) route.ownTtlMs = Math.min(route.ownTtlMs ?? Infinity, ttlMs);
      if (queues.length === 0) route.unrouted.add(arrival.seq);
      for (const queue of followed) route.legOf(queue, arrival).noteRouted(arrival);
      this.#touch(route, arrival.at);
    };
    const resumed = this.#routes.continued(arrival, target, connection);
    if (resumed?.published) {
      resumed.published.receive(arrival);
      // The bytes of the earlier run are gone, so there is no digest of ours.
      if (resumed.published.isWhole) resumed.published.conclude({});
      return enter(resumed, resumed.published);
    }
    this.#receiver.accept(chunk, NO_STORE, WATCHED, ({ transfer }) =>
      enter(this.#routes.routeOf(transfer, arrival, target), transfer),
    );
  }

  /** Only the labels are kept, so that no sender's headers can fill our memory. */
  #read(message: RawMessage, destination: string, source = DELIVERIES): Chunk | undefined {
    const chunk = this.#receiver.read({ ...source, dropsWhenFull: false }, { ...message, destination });
    if (!('arrival' in chunk)) return undefined;
    chunk.arrival.headers = writeLabels(chunk.arrival.labels);
    return source === PUBLISHES ? chunk : { arrival: chunk.arrival, payload: NO_BYTES };
  }

  #join(event: Unjoined): void {
    const line = this.#unjoined.get(event.queue) ?? [];
    line.push(event);
    this.#unjoined.set(event.queue, line);
    this.#joinWaiting(event.queue, event.chunk.arrival.at);
  }

  /** A queue's events stay in order, so those behind one that waits for its publish wait too. */
  #joinWaiting(queue: string, now: number): void {
    const line = this.#unjoined.get(queue) ?? [];
    for (let event = line[0]; event; event = line[0]) {
      const { arrival } = event.chunk;
      let route = this.#routes.join(arrival, queue);
      if (!route) {
        if (now - arrival.at < JOIN_MS && line.length < MOST_UNJOINED) return;
        this.#receiver.tracker.placeWaiting(PUBLISHES.name);
        route = this.#routes.join(arrival, queue) ?? this.#routes.joinUnpublished(arrival, queue);
      }
      line.shift();
      if (route) this.#enter(route, event);
      else if ('trace' in event && !event.hasReturned) this.#takeUnpublished(event, event.trace);
    }
    this.#unjoined.delete(queue);
  }

  /** It was published before we watched, or on a node that is not traced. */
  #takeUnpublished(event: Unjoined, { target }: Trace): void {
    const { arrival } = event.chunk;
    this.#receiver.tracker.handleArrival(arrival, WATCHED, ({ transfer }) => {
      if (transfer.isWhole) this.#receiver.tracker.conclude(transfer, {});
      this.#enter(this.#routes.routeOf(transfer, arrival, target), event);
    });
  }

  #enter(route: Route, event: Unjoined): void {
    const { arrival } = event.chunk;
    const leg = route.legOf(event.queue, arrival);
    if ('death' in event) leg.noteDeath(arrival, event.death.reason);
    else {
      leg.noteDelivery(arrival, event.trace.connection, event.count);
      if (event.hasReturned) leg.deaths.delete(arrival.seq);
      const traffic = this.#routes.trafficOf(event.queue);
      const publishedAt = route.published?.ledger.arrivedAt(arrival.seq) ?? -Infinity;
      traffic.deliveredUpTo = Math.max(traffic.deliveredUpTo, publishedAt);
    }
    this.#touch(route, arrival.at);
  }

  #touch(route: Route, at: number): void {
    if (!this.#active.has(route)) this.#active.set(route, { said: '', at });
    for (const forgotten of this.#routes.touch(route, at)) {
      if (this.#active.has(forgotten)) this.#review(forgotten, at);
      this.#active.delete(forgotten);
      const { published, resumed } = forgotten;
      if (published && published !== resumed?.published) this.#receiver.tracker.remove(published);
    }
  }

  #review(route: Route, now: number): void {
    const view = this.#view;
    const health = this.#receiver.tracker.health(PUBLISHES.name);
    for (const leg of route.legs.values()) {
      leg.isReal ||= route.target.kind === 'exchange' || (view.queues.has(leg.queue) && !leg.wasAbsent);
      leg.wasAbsent ||= !leg.isReal && view.isAbsent(leg.queue, leg.activeAt) && now - leg.activeAt > JOIN_MS;
    }
    const { resumed } = route;
    const isSettled = now - route.activeAt > SETTLED_MS && now - (resumed?.at ?? -Infinity) > RELEARN_MS;
    if (resumed?.published) this.#age(resumed.published, Math.max(resumed.at, health.listeningSince), now);
    // From its last record until we saw the trace, anything may have happened to it.
    const to = health.watchedSince > -Infinity ? health.watchedSince : undefined;
    const away: Outage[] = resumed ? [{ cause: 'disconnected', from: resumed.record.at, to }] : [];
    if (!route.isTransfer) return void (isSettled && this.#active.delete(route));

    const causes = diagnoseRoute(route, {
      now,
      view,
      routes: this.#routes,
      outages: [...away, ...this.#outages],
      caughtUpSince: health.listeningSince,
      watchedSince: health.watchedSince,
      hasFacts: this.#hasFacts,
    });
    let isOpen = false;
    for (const leg of route.legs.values()) {
      const its = causes.filter((cause) => 'queue' in cause && cause.queue === leg.queue);
      // While more of it may yet go the same way, the count must be free to rise.
      leg.loss = isSettled ? its.find((cause) => 'isCertain' in cause && !leg.deaths.size) : undefined;
      const isStream = view.queues.get(leg.queue)?.latest.type === 'stream';
      const isGone = leg.loss ?? (leg.wasAbsent || its.some(({ code }) => code === 'outage'));
      const isWaiting = !isGone && !isStream && leg.unaccounted().length > 0;
      isOpen ||= isWaiting || its.some((cause) => 'forMs' in cause);
    }

    const described = describeRoute(route, causes, view, now);
    const said = gistOf(described.record);
    const last = this.#active.get(route);
    const refreshMs = described.record.findings.length > 0 ? REFRESH_MS : CHECKPOINT_MS;
    if (said !== last?.said || (isOpen && now - last.at > refreshMs)) {
      this.#active.set(route, { said, at: now });
      this.#onRoute(described);
    }
    if (isSettled && !isOpen) this.#active.delete(route);
  }

  /** Does for a stop that we rebuilt what the tracker's timers do for its own. */
  #age(published: Transfer, listeningSince: number, now: number): void {
    if (published.state !== 'receiving') return;
    published.giveUpHoles(now - this.#settings.graceMs);
    if (now - Math.max(published.ledger.lastNewAt, listeningSince) > this.#settings.stallMs)
      published.stall();
  }

  #noteOutage(): void {
    const { outage } = this.#receiver.tracker.health(PUBLISHES.name);
    if (outage && !this.#outages.includes(outage)) this.#outages = [...this.#outages.slice(-100), outage];
  }
}

/** What a record says, apart from the times in it. */
function gistOf({ findings, stops, progress }: DescribedRoute['record']): string {
  return JSON.stringify([
    findings.map(({ code, severity, brief, detail }) => [code, severity, brief, detail]),
    stops,
    progress,
  ]);
}
