import type { Cause } from '../findings/cause.ts';
import { RangeSet, type Range } from '../ranges.ts';
import type { Arrival } from '../tracking/arrival.ts';
import { freshFacts, Transfer, WATCHED } from '../tracking/transfer.ts';
import type { Target } from '../wire/address.ts';
import type { RouteRecord } from './records.ts';

/** One payload's way through one queue. */
export class Leg {
  readonly queue: string;
  /** The numbers that the broker gave to this queue. */
  readonly routed = new RangeSet();
  /** What the queue delivered, to all its consumers together. */
  readonly delivered: Transfer;
  /** By connection. */
  readonly consumers = new Map<string, Transfer>();
  deadLetters: Transfer | undefined;
  /** Why each number was dead-lettered, unless it has since come back to this queue. */
  readonly deaths = new Map<number, string>();
  /** The time of its latest publish, delivery or dead letter. */
  activeAt: number;
  /** How many deliveries the queue had made with the latest of this leg's. */
  lastDeliveryCount = 0;
  /** We have seen the queue, so it did exist. The trace lists a queue that a sender names even if it does not. */
  isReal = false;
  /** The queue did not exist when it was named. */
  wasAbsent = false;
  /** A loss once found. Later facts can no longer show it, since other messages fill the queue. */
  loss: Cause | undefined;
  readonly #newStop: () => Transfer;

  constructor(queue: string, first: Arrival) {
    const { destination, total, at } = first;
    const identity = { key: queue, ordinal: 0, source: 'firehose:#', destination, total, startedAt: at };
    this.#newStop = () => new Transfer({ ...identity }, freshFacts({}), WATCHED);
    this.queue = queue;
    this.delivered = this.#newStop();
    this.activeAt = at;
  }

  noteRouted({ seq, at }: Arrival): void {
    this.routed.add(seq);
    this.#noteEvent(at);
  }

  noteDelivery(arrival: Arrival, connection: string, deliveryCount: number): void {
    const consumer = this.consumers.get(connection) ?? this.#newStop();
    if (this.consumers.size < LISTED_CONSUMERS) this.consumers.set(connection, consumer);
    consumer.receive(arrival);
    this.delivered.receive(arrival);
    this.lastDeliveryCount = deliveryCount;
    this.isReal = true;
    this.wasAbsent = false;
    this.#noteEvent(arrival.at);
  }

  noteDeath(arrival: Arrival, reason: string): void {
    (this.deadLetters ??= this.#newStop()).receive(arrival);
    this.deaths.set(arrival.seq, reason);
    this.isReal = true;
    this.#noteEvent(arrival.at);
  }

  /** The numbers that were routed here, and neither delivered nor dead-lettered. */
  unaccounted(): Range[] {
    const { ledger, identity } = this.delivered;
    const accounted = new RangeSet([...this.routed.gapsBelow(identity.total), ...ledger.held()]);
    for (const seq of this.deaths.keys()) accounted.add(seq);
    return accounted.gapsBelow(identity.total);
  }

  #noteEvent(at: number): void {
    this.activeAt = at;
    this.loss = undefined;
  }
}

const LISTED_CONSUMERS = 20;

/** One payload at all the stops where the probe saw it. It changes no stop's own verdict. */
export class Route {
  readonly key: string;
  /** The first segment that we saw of it, anywhere. */
  readonly first: Arrival;
  readonly target: Target;
  /** Absent if it was published before we watched, or on a node that is not traced. */
  published: Transfer | undefined;
  /** The connection that published it last. */
  publisher = '';
  /** The shortest expiration that its sender gave a segment. */
  ownTtlMs: number | undefined;
  /** The numbers that no queue of the user's took. */
  readonly unrouted = new RangeSet();
  readonly legs = new Map<string, Leg>();
  isGuess = false;
  activeAt: number;
  /** Counts what we saw of it, which is about what it costs in memory. */
  events = 0;
  /** If an earlier run of the probe began it: its last record, when we took over, and the stop that we rebuilt. */
  resumed: { record: RouteRecord; at: number; published: Transfer | undefined } | undefined;

  constructor(key: string, first: Arrival, target: Target) {
    this.key = key;
    this.first = first;
    this.target = target;
    this.activeAt = first.at;
  }

  legOf(queue: string, arrival: Arrival): Leg {
    const leg = this.legs.get(queue) ?? new Leg(queue, arrival);
    this.legs.set(queue, leg);
    return leg;
  }

  /** One bare segment alone proves nothing: any binary message can look like one. */
  get isTransfer(): boolean {
    const { labels, total } = this.first;
    const stops = [this.published, ...[...this.legs.values()].map(({ delivered }) => delivered)];
    return (
      labels.id !== undefined || stops.some((stop) => (stop?.ledger.received ?? 0) >= Math.min(total, 2))
    );
  }
}
