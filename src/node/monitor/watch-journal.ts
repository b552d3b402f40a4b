import type { Format } from '../../core/formats/format.ts';
import { JOURNAL_VERSION, PROBE_HEARTBEAT_MS, type RouteRecord } from '../../core/route/records.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import { traitsOfName } from '../../core/wire/source-traits.ts';
import { nodePlatform as platform } from '../platform.ts';
import type { Journal } from '../probe/journal.ts';
import { ListedBefore } from './listed-before.ts';
import { isCopy, setLatest, type ProbeRoutes } from './probe-routes.ts';
import { describeSourceRoute, isTransfer, placeOf } from './source-route.ts';

interface WatchJournalContext extends Journal {
  /** Tells the watched broker and virtual host from others that share the journal. */
  brokerKey: string;
  format?: Format;
  vhost: string;
  sources: string[];
  routes: ProbeRoutes;
}

/** A probe that traces has a route for a new transfer by then, unless it is behind. */
const ROUTE_WAIT_MS = 3_000;
const REMEMBERED_TRANSFERS = 2_000;
/** More than the probe remembers. */
const REMEMBERED_ROUTES = 10_000;
const CLOSE_MS = 3_000;

/** Writes all that one `watch` sees to the journal, so that a transfer which its probe follows is listed once. */
export class WatchJournal {
  readonly #context: WatchJournalContext;
  readonly #run: { key: string; startedAt: number };
  readonly #changed = new Set<Transfer>();
  /** The latest transfers that have a record of their own, with its key. */
  readonly #written = new Map<Transfer, string>();
  /** The key in the journal of each recent route of the probe's. */
  readonly #routeKeys = new Map<string, string>();
  readonly #followed = new WeakSet<Transfer>();
  readonly #before: ListedBefore | undefined;
  #tracingSince: number | undefined;
  #heartbeat = { said: '', at: -Infinity };

  constructor(context: WatchJournalContext) {
    const { dial, brokerKey, sources } = context;
    this.#context = context;
    this.#run = {
      key: JSON.stringify([brokerKey, sources.map(placeOf).sort()]),
      startedAt: platform.now(),
    };
    if (sources.some((name) => traitsOfName(name).canBeReread))
      this.#before = new ListedBefore(dial, this.#run);
  }

  /** Called for every segment, so it only takes a note. */
  noteChanged(transfer: Transfer): void {
    this.#changed.add(transfer);
  }

  /** The journal as the probe is to use it. It stays open when the probe leaves. */
  get forProbe(): Journal {
    const { url, dial, writer } = this.#context;
    const write: Journal['writer']['write'] = (record, ...rest) => {
      if (record.type === 'probe')
        this.#tracingSince = record.evidence.trace ? (this.#tracingSince ?? record.at) : undefined;
      writer.write(record.type === 'route' ? { ...record, key: this.#keyOf(record) } : record, ...rest);
    };
    return { url, dial, writer: { write, close: () => Promise.resolve() } };
  }

  /** Call about once a second, with what the sources cannot see. */
  review(blindSpots: string[]): void {
    this.#writeChanged(false);
    this.#writeHeartbeat(blindSpots, false);
  }

  /** `open` are the transfers whose end we shall not see. */
  async close(open: Iterable<Transfer>): Promise<void> {
    for (const transfer of open) this.#changed.add(transfer);
    this.#writeChanged(true);
    if (this.#heartbeat.said) this.#writeHeartbeat([], true);
    this.#before?.stop();
    await this.#context.writer.close(CLOSE_MS);
  }

  #keyOf(route: RouteRecord): string {
    const key = this.#routeKeys.get(route.key) ?? this.#takeOver(route) ?? route.key;
    setLatest(this.#routeKeys, route.key, key, REMEMBERED_ROUTES);
    return key;
  }

  /** A route that comes after a source's record takes over that key, and so replaces it. */
  #takeOver(route: RouteRecord): string | undefined {
    for (const [transfer, key] of this.#written) {
      if (!isCopy(transfer, route)) continue;
      // One that was over before tracing began is an earlier send of the same bytes.
      if (transfer.isWhole && transfer.ledger.lastNewAt < (this.#tracingSince ?? 0) && route.first.seq === 0)
        continue;
      this.#written.delete(transfer);
      this.#followed.add(transfer);
      return key;
    }
    return undefined;
  }

  #writeChanged(isLast: boolean): void {
    const { routes, writer, format } = this.#context;
    const now = platform.now();
    for (const transfer of this.#changed) {
      const before = transfer.facts.untimed ? this.#before : undefined;
      if (before?.isRead === false) continue;
      if (!this.#written.has(transfer) && routes.of(transfer)) this.#followed.add(transfer);
      const isOwn = !this.#followed.has(transfer) && isTransfer(transfer);
      const mayGetRoute =
        this.#tracingSince !== undefined && now - transfer.identity.startedAt < ROUTE_WAIT_MS;
      if (isOwn && mayGetRoute && !isLast) continue;
      this.#changed.delete(transfer);
      if (!isOwn) continue;
      const record = describeSourceRoute(transfer, now, isLast, format);
      if (before?.has(record)) continue;
      setLatest(this.#written, transfer, record.key, REMEMBERED_TRANSFERS);
      writer.write(record, [transfer]);
    }
  }

  #writeHeartbeat(blindSpots: string[], hasStopped: boolean): void {
    const { writer, vhost, sources } = this.#context;
    const at = platform.now();
    const said = JSON.stringify([blindSpots, hasStopped]);
    const isDue = said !== this.#heartbeat.said || at - this.#heartbeat.at > PROBE_HEARTBEAT_MS - 2_000;
    if (sources.length === 0 || !isDue) return;
    this.#heartbeat = { said, at };
    writer.write({
      version: JOURNAL_VERSION,
      type: 'probe',
      ...this.#run,
      at,
      vhost,
      pattern: '',
      sources,
      exchanges: [],
      evidence: { facts: false, trace: false },
      blindSpots,
      findings: [],
      hasStopped,
    });
  }
}
