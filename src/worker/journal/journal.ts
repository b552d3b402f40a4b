import { MIB } from '../../core/bytes.ts';
import { PROBE_HEARTBEAT_MS, type LogsRecord, type ProbeRecord } from '../../core/route/records.ts';
import { JournalReader, readLogs, type JournalEntry } from '../../engine/journal/reader.ts';
import type { Dial } from '../../engine/link.ts';
import type { Receiver } from '../../engine/receive/receiver.ts';
import { browserPlatform as platform } from '../platform.ts';
import type { JournalRequest, JournalView, ProbeView, SourceView } from '../protocol.ts';
import type { Updates } from '../updates.ts';
import { Latest } from './latest.ts';
import { Queues } from './queues.ts';
import { Routes } from './routes.ts';

const DAY_MS = 86_400_000;
const SILENT_MS = 3 * PROBE_HEARTBEAT_MS;
const REVIEW_MS = 1_000;
const KEPT_PROBES = { count: 50, bytes: 4 * MIB };

type KeptProbe = JournalEntry & { record: ProbeRecord };

/** The source `journal:`. It keeps the latest of each route, queue and probe, and tells the page. */
export class Journal {
  readonly routes: Routes;
  readonly #queues: Queues;
  readonly #updates: Updates;
  readonly #onSourceChange: () => void;
  #probes = new Latest<KeptProbe>(KEPT_PROBES, () => {});
  #request: JournalRequest | undefined;
  #dial: Dial | undefined;
  #reader: JournalReader | undefined;
  #reviewTimer: ReturnType<typeof setInterval> | undefined;
  /** What the page knew of the probes and the limits at the last review. */
  #reviewed = '';

  constructor(receiver: Receiver, updates: Updates, onSourceChange: () => void) {
    this.#updates = updates;
    this.#onSourceChange = onSourceChange;
    const takeRoutes = (): ReturnType<Routes['takeChanges']> => this.routes.takeChanges();
    this.routes = new Routes(receiver, () => updates.refresh('routes', takeRoutes));
    this.#queues = new Queues(() => updates.refresh('queues', () => this.#queues.takeChanges()));
  }

  /** Nothing while the page only looks for a journal, so that a broker without one shows no error. */
  sourceViews(): SourceView[] {
    const request = this.#request;
    if (!request || !this.#reader || (request.isOptional && !this.#reader.status.isFound)) return [];
    const { state, problem, server } = this.#reader.status;
    return [{ source: request.source, sees: 'journal', state, problem, server, deliveries: 0, queues: [] }];
  }

  setDial(dial: Dial | undefined): void {
    this.#dial = dial;
    this.#restart();
  }

  set(request: JournalRequest | undefined): void {
    const isSame = request?.source === this.#request?.source;
    const isNewlyAsked = this.#request?.isOptional && !request?.isOptional;
    this.#request = request;
    if (!isSame) this.#restart();
    else if (isNewlyAsked) this.retry();
    this.#onSourceChange();
  }

  retry(): void {
    if (this.#reader?.status.state === 'failed') this.#restart();
    else this.#reader?.retryNow();
  }

  async logsOf(key: string): Promise<LogsRecord | undefined> {
    const logs = this.routes.get(key)?.logs;
    return logs && this.#dial && readLogs(this.#dial, platform, { key, ...logs });
  }

  #restart(): void {
    this.#reader?.stop();
    this.#reader = undefined;
    clearInterval(this.#reviewTimer);
    this.routes.clear();
    this.#queues.clear();
    this.#probes = new Latest(KEPT_PROBES, () => {});
    if (this.#request && this.#dial) {
      this.#reader = new JournalReader(this.#request.fromMs ?? platform.now() - DAY_MS, {
        dial: this.#dial,
        platform,
        onEntry: (entry) => this.#take(entry),
        onChange: () => this.#changed(),
      });
      this.#reviewTimer = setInterval(() => this.#review(), REVIEW_MS);
    }
    this.#changed();
  }

  #take(entry: JournalEntry): void {
    const { record, bytes, heardAt } = entry;
    if (record.type === 'route') return this.routes.put(record, bytes, heardAt);
    if (record.type === 'queue') return this.#queues.put(record, bytes);
    // Where a record does not say when its run began, a goodbye before it does.
    const earlier = this.#probes.get(record.key)?.record;
    const startedAt = record.startedAt ?? (earlier?.hasStopped ? earlier.at : earlier?.startedAt);
    this.#probes.set(record.key, { ...entry, record: { ...record, startedAt } });
    this.#tellPage();
  }

  /** A probe that was killed shows only by its silence, so this runs by the clock. */
  #review(): void {
    const probes = this.#probeViews();
    const tracing = probes.filter(({ state, evidence }) => state === 'running' && evidence.trace);
    const followedSince = probes.length > 0 ? Math.min(...tracing.map(({ startedAt = 0 }) => startedAt)) : 0;
    if (this.#reader?.status.isCaughtUp || this.#reader?.status.state !== 'connected')
      this.routes.review(platform.now(), followedSince);
    const reviewed = `${probes.map(({ state }) => state).join()} ${this.routes.evicted}`;
    if (reviewed !== this.#reviewed) this.#tellPage();
    this.#reviewed = reviewed;
  }

  #changed(): void {
    this.#tellPage();
    this.#onSourceChange();
  }

  #tellPage(): void {
    this.#updates.refresh('journal', () => this.#view());
  }

  #view(): JournalView {
    const { state = 'off', isFound = false, isCaughtUp = false, skipped = 0 } = this.#reader?.status ?? {};
    return { state, isFound, isCaughtUp, skipped, evicted: this.routes.evicted, probes: this.#probeViews() };
  }

  #probeViews(): ProbeView[] {
    const now = platform.now();
    return this.#probes
      .values()
      .map(({ record, heardAt }): ProbeView => {
        const isSilent = now - heardAt > SILENT_MS;
        return { ...record, state: record.hasStopped ? 'stopped' : isSilent ? 'silent' : 'running' };
      })
      .sort((a, b) => a.key.localeCompare(b.key));
  }
}
