import { JOURNAL_STREAM, summarySchema, type RouteRecord } from '../../core/route/records.ts';
import { readJson } from '../../core/wire/json.ts';
import { Reconnector } from '../../engine/reconnector.ts';
import type { AmqpDial } from '../amqp/dial.ts';
import { nodePlatform as platform } from '../platform.ts';

/**
 * What the journal held when this run began. A stream's history carries no times, so a transfer that is read
 * again must not replace the record that has its true ones. It reads up to this run's first heartbeat.
 */
export class ListedBefore {
  isRead = false;
  /** How many segments each source's record had, by its key. */
  readonly #received = new Map<string, number>();
  /** The probe's routes, whose keys a source cannot know. */
  readonly #traced = new Set<string>();
  readonly #reconnector: Reconnector;

  constructor(dial: AmqpDial, run: { key: string; startedAt: number }) {
    const decoder = new TextDecoder();
    this.#reconnector = new Reconnector(dial, platform, {
      opened: (link) =>
        link.subscribe(
          { kind: 'stream', name: JOURNAL_STREAM, from: 'first' },
          {
            onDelivery: ({ tag, body }) => {
              link.ack([tag]);
              const record = readJson(summarySchema, decoder.decode(body));
              if (record?.type === 'route') this.#note(record);
              if (record?.type !== 'probe' || record.key !== run.key || record.startedAt !== run.startedAt)
                return;
              this.isRead = true;
              this.stop();
            },
          },
        ),
      lost: () => true,
    });
  }

  /** Whether the journal already says as much of this transfer. */
  has(record: RouteRecord): boolean {
    const received = this.#received.get(record.key) ?? -1;
    return received >= (record.stops[0]?.received ?? 0) || this.#traced.has(contentOf(record));
  }

  stop(): void {
    this.#reconnector.stop();
  }

  #note(record: RouteRecord): void {
    const [stop] = record.stops;
    if (stop?.kind !== 'source') this.#traced.add(contentOf(record));
    // One that was cut off before its verdict is still to be finished.
    else if (stop.state !== 'receiving') this.#received.set(record.key, stop.received);
  }
}

function contentOf({ id, total, format, first, sha256 }: RouteRecord): string {
  return JSON.stringify([id, format ? null : total, first.fingerprint, sha256]);
}
