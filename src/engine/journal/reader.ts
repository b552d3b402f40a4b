import { decodeText, MIB } from '../../core/bytes.ts';
import { SegwatchError, toProblem } from '../../core/errors.ts';
import {
  JOURNAL_STREAM,
  LOGS_STREAM,
  logsSchema,
  summarySchema,
  type LogsRecord,
  type SummaryRecord,
} from '../../core/route/records.ts';
import { PROBE_COMMAND } from '../../core/wire/address.ts';
import { readJson } from '../../core/wire/json.ts';
import type { Delivery, Dial, Link, Tag } from '../link.ts';
import type { Platform } from '../platform.ts';
import type { ReaderStatus } from '../receive/source-reader.ts';
import { isTransient, Pause, Reconnector } from '../reconnector.ts';
import { Signal } from '../signal.ts';

export interface JournalStatus extends Pick<ReaderStatus, 'state' | 'problem' | 'server'> {
  /** The broker has accepted our subscription at least once, so it has a journal. */
  isFound: boolean;
  /** The history has been read, and what comes now is news. */
  isCaughtUp: boolean;
  /** Records that were damaged, or of a kind or version that we do not know. */
  skipped: number;
}

export interface JournalEntry {
  record: SummaryRecord;
  bytes: number;
  /** When it was written, by our own clock where we saw it come. The writer's clock may differ. */
  heardAt: number;
}

export interface JournalContext {
  dial: Dial;
  platform: Platform;
  onEntry(entry: JournalEntry): void;
  onChange(): void;
}

const SUMMARY_BYTES = MIB;
/** Well under the prefetch, so that the broker never waits for an acknowledgement. */
const ACK_BATCH = 64;
/** A stream does not tell where its end is. A pause this long is taken for it. */
const END_PAUSE_MS = 1_000;
/** A busy broker can take longer than that to begin. */
const FIRST_PAUSE_MS = 4_000;
/** A queue that does not change is written once an hour, so we read at least this far back. */
const QUEUES_BACK_MS = 3_900_000;
const LOGS_PAUSE_MS = 3_000;
/** The search for one record of arrival logs ends after this much of other records. */
const LOGS_SEARCH_BYTES = 128 * MIB;

/** Reads the journal's summaries from a time on, and then follows. It starts on creation. */
export class JournalReader {
  readonly status: JournalStatus = { state: 'connecting', isFound: false, isCaughtUp: false, skipped: 0 };
  readonly #fromMs: number;
  readonly #context: JournalContext;
  readonly #reconnector: Reconnector;
  #nextOffset: number | undefined;
  #cancelPause: (() => void) | undefined;

  constructor(fromMs: number, context: JournalContext) {
    this.#fromMs = fromMs;
    this.#context = context;
    this.#reconnector = new Reconnector(context.dial, context.platform, {
      opened: (link) => this.#subscribe(link),
      lost: (error) => this.#lost(error),
    });
  }

  retryNow(): void {
    this.#reconnector.retryNow();
  }

  stop(): void {
    this.#cancelPause?.();
    this.#reconnector.stop();
  }

  async #subscribe(link: Link): Promise<void> {
    const askedAt = this.#context.platform.now();
    const acknowledge = acknowledgeInBatches(link);
    let isReading = true;
    const onDelivery = (delivery: Delivery): void => {
      if (!isReading) return;
      const { offset = 0 } = delivery;
      if (offset < (this.#nextOffset ?? 0)) {
        isReading = false;
        this.#startAgain();
        return this.#reconnector.pause(link, new Pause('seek', 'The journal was begun anew.'));
      }
      this.#nextOffset = offset + 1;
      acknowledge(delivery);
      this.#take(delivery, askedAt);
      this.#awaitPause(END_PAUSE_MS);
    };
    const timeMs = Math.min(this.#fromMs, askedAt - QUEUES_BACK_MS);
    const offset = this.#nextOffset;
    await link.subscribe({ kind: 'stream', name: JOURNAL_STREAM, from: { timeMs } }, { offset, onDelivery });
    if (this.#nextOffset === offset) this.#awaitPause(FIRST_PAUSE_MS);
    this.#update({ state: 'connected', problem: undefined, server: link.server, isFound: true });
  }

  #take({ body }: Delivery, askedAt: number): void {
    const record = body.length <= SUMMARY_BYTES ? readJson(summarySchema, decodeText(body)) : undefined;
    if (!record) return this.#update({ skipped: this.status.skipped + 1 });
    const now = this.#context.platform.now();
    const { isCaughtUp } = this.status;
    if (record.type !== 'route' || record.at >= this.#fromMs) {
      const heardAt = isCaughtUp ? now : Math.min(record.at, now);
      this.#context.onEntry({ record, bytes: body.length, heardAt });
    }
    if (!isCaughtUp && record.at >= askedAt && record.at <= now) this.#update({ isCaughtUp: true });
  }

  #awaitPause(ms: number): void {
    this.#cancelPause?.();
    if (this.status.isCaughtUp) return;
    this.#cancelPause = this.#context.platform.setTimer(ms, () => this.#update({ isCaughtUp: true }));
  }

  #lost(error: SegwatchError): boolean {
    this.#cancelPause?.();
    const isRefusal = error.code === 'refused';
    // The stream may have been deleted, and our offset would mean nothing in a new one.
    if (isRefusal) this.#startAgain();
    const retries = isTransient(error) || (isRefusal && this.status.isFound);
    const problem = toProblem(isRefusal ? noJournal() : error);
    this.#update({ state: retries ? 'retrying' : 'failed', problem, isCaughtUp: false });
    return retries;
  }

  #startAgain(): void {
    this.#nextOffset = undefined;
    this.#update({ skipped: 0, isCaughtUp: false });
  }

  #update(change: Partial<JournalStatus>): void {
    Object.assign(this.status, change);
    this.#context.onChange();
  }
}

/** Finds a route's arrival logs. Undefined means that the stream no longer has them. */
export async function readLogs(
  dial: Dial,
  platform: Platform,
  wanted: { key: string; offset: number; revision: number },
): Promise<LogsRecord | undefined> {
  const link = await dial();
  const acknowledge = acknowledgeInBatches(link);
  const over = new Signal(platform);
  const search: { bytes: number; found?: LogsRecord; failure?: SegwatchError } = { bytes: 0 };
  const isOver = (): boolean => Boolean(search.found ?? search.failure) || search.bytes > LOGS_SEARCH_BYTES;
  const onDelivery = (delivery: Delivery): void => {
    if (isOver()) return;
    acknowledge(delivery);
    search.bytes += delivery.body.length;
    // Checking every number of other routes' logs would take far longer than this look for the key.
    const text = decodeText(delivery.body);
    const record = text.includes(JSON.stringify(wanted.key)) ? readJson(logsSchema, text) : undefined;
    if (record?.key === wanted.key && record.revision === wanted.revision && hasEvenColumns(record))
      search.found = record;
    if (isOver()) over.notify();
  };
  void link.closed.then((reason) => {
    search.failure = reason;
    over.notify();
  });

  try {
    const source = { kind: 'stream', name: LOGS_STREAM, from: 'first' } as const;
    await link.subscribe(source, { offset: wanted.offset, onDelivery });
    for (let seen = -1; !isOver() && seen !== search.bytes;) {
      seen = search.bytes;
      await over.wait(LOGS_PAUSE_MS);
    }
    if (search.failure && !search.found) throw search.failure;
    return search.found;
  } finally {
    link.close();
  }
}

function hasEvenColumns({ logs }: LogsRecord): boolean {
  return logs.every((log) => Object.values(log).every((column) => column.length === log.seq.length));
}

/** In a stream an acknowledgement only makes room for more, so the last few need none. */
function acknowledgeInBatches(link: Link): (delivery: Delivery) => void {
  const tags: Tag[] = [];
  return ({ tag }) => {
    if (tags.push(tag) >= ACK_BATCH) link.ack(tags.splice(0));
  };
}

function noJournal(): SegwatchError {
  return new SegwatchError(
    'refused',
    `The broker refused the journal. Either it has no stream “${JOURNAL_STREAM}”, or this user may not ` +
      `read it. To start one, run: ${PROBE_COMMAND}`,
  );
}
