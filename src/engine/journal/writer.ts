import { encodeText } from '../../core/bytes.ts';
import { toProblem, type Problem } from '../../core/errors.ts';
import {
  JOURNAL_STREAM,
  JOURNAL_VERSION,
  LOGS_STREAM,
  type LogsRecord,
  type SummaryRecord,
} from '../../core/route/records.ts';
import type { DescribedRoute } from '../../core/route/to-records.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import type { Dial } from '../link.ts';
import type { Platform } from '../platform.ts';
import { Reconnector } from '../reconnector.ts';
import { Publisher } from '../send/publisher.ts';
import { Signal } from '../signal.ts';

/** A route with more has no logs, which keeps a record within the 4 MiB that Web-STOMP carries. */
const MOST_ARRIVALS = 100_000;
/** A running route's logs are written again only this many arrivals a second, since each time has them all. */
const ARRIVALS_PER_SECOND = 5_000;
/** While the broker is away, the oldest of more than this are dropped. */
const MOST_WAITING = 10_000;
const RETRY_MS = 2_000;

interface Waiting {
  record: SummaryRecord;
  transfers?: Transfer[];
}

type WrittenLogs = NonNullable<DescribedRoute['record']['logs']> & { arrivals: number; at: number };

/** Writes records to the journal. One that is still waiting when the next with its key comes is never written. */
export class JournalWriter {
  readonly #dial: Dial;
  readonly #platform: Platform;
  readonly #onProblem: (problem: Problem | undefined) => void;
  readonly #waiting = new Map<string, Waiting>();
  /** By each route's first stop. */
  readonly #logs = new WeakMap<Transfer, WrittenLogs>();
  readonly #tail: Reconnector;
  readonly #progress: Signal;
  #publisher: Publisher;
  #cancelTimer = (): void => {};
  /** No record that we write from now on lies before this offset of the logs. */
  #logsOffset = 0;

  /** `dial` must make sure that both streams exist. */
  constructor(dial: Dial, platform: Platform, onProblem: (problem: Problem | undefined) => void) {
    this.#dial = dial;
    this.#platform = platform;
    this.#onProblem = onProblem;
    this.#progress = new Signal(platform);
    this.#publisher = this.#openPublisher();
    // A publisher is not told a message's offset, so we read our own writes to learn where the stream ends.
    this.#tail = new Reconnector(dial, platform, {
      opened: (link) => {
        this.#logsOffset = 0;
        return link.subscribe(
          { kind: 'stream', name: LOGS_STREAM, from: 'next' },
          {
            offset: 'last',
            onDelivery: ({ tag, offset = 0 }) => {
              this.#logsOffset = offset;
              link.ack([tag]);
            },
          },
        );
      },
      lost: () => true,
    });
  }

  write(record: SummaryRecord, transfers?: Transfer[]): void {
    const key = `${record.type} ${record.key}`;
    this.#waiting.set(key, { record, transfers });
    const [oldest] = this.#waiting.keys();
    if (oldest && this.#waiting.size > MOST_WAITING) this.#waiting.delete(oldest);
    this.#pump();
  }

  /** Closes once the broker has all that was written, or the time is up. */
  async close(timeoutMs: number): Promise<void> {
    const deadline = this.#platform.now() + timeoutMs;
    while (!this.#publisher.isIdle && !this.#publisher.waitingFor && this.#platform.now() < deadline) {
      await this.#progress.wait(deadline - this.#platform.now());
    }
    this.#cancelTimer();
    this.#tail.stop();
    this.#publisher.close();
  }

  #openPublisher(): Publisher {
    const publisher: Publisher = new Publisher(this.#dial, this.#platform, {
      resends: true,
      patienceMs: Infinity,
      onChange: () => {
        this.#onProblem(publisher.failure ? toProblem(publisher.failure) : publisher.waitingFor);
        if (publisher.failure) {
          this.#cancelTimer = this.#platform.setTimer(
            RETRY_MS,
            () => (this.#publisher = this.#openPublisher()),
          );
        } else this.#pump();
        this.#progress.notify();
      },
    });
    return publisher;
  }

  #pump(): void {
    for (const [key, waiting] of this.#waiting) {
      if (!this.#publisher.hasRoom || this.#publisher.failure) return;
      const { record, transfers } = waiting;
      const logs = transfers && this.#writeLogs(record, transfers);
      if (logs === 'later') continue;
      this.#waiting.delete(key);
      this.#publish(JOURNAL_STREAM, record.type === 'route' ? { ...record, logs } : record);
    }
  }

  #writeLogs({ key, at }: SummaryRecord, transfers: Transfer[]): DescribedRoute['record']['logs'] | 'later' {
    const [first] = transfers;
    const arrivals = transfers.reduce((sum, { ledger }) => sum + ledger.log.seq.length, 0);
    if (!first || arrivals > MOST_ARRIVALS) return undefined;
    let written = this.#logs.get(first);
    if (written?.arrivals !== arrivals) {
      const now = this.#platform.now();
      if (written && now - written.at < (written.arrivals / ARRIVALS_PER_SECOND) * 1000) return 'later';
      // The count of arrivals only rises, so it serves as the revision.
      written = { offset: this.#logsOffset, revision: arrivals, arrivals, at: now };
      this.#logs.set(first, written);
      const logs = transfers.map(({ ledger: { log } }) => ({
        seq: log.seq,
        at: log.at.map(Math.round),
        size: log.size,
        kind: log.kind,
      }));
      this.#publish(LOGS_STREAM, {
        version: JOURNAL_VERSION,
        type: 'logs',
        key,
        at,
        revision: arrivals,
        logs,
      });
    }
    return { offset: written.offset, revision: written.revision };
  }

  #publish(queue: string, record: SummaryRecord | LogsRecord): void {
    const headers = { 'content-type': 'application/json' };
    this.#publisher.publish(
      { kind: 'queue', queue },
      { body: encodeText(JSON.stringify(record)), headers, persistent: true },
    );
  }
}
