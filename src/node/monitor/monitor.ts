import { invalid, SegwatchError, type Problem } from '../../core/errors.ts';
import { explain } from '../../core/findings/findings.ts';
import type { WordedFinding } from '../../core/findings/finding.ts';
import { DEFAULT_SETTINGS } from '../../core/limits.ts';
import type { PlainMessage } from '../../core/tracking/plain-message.ts';
import { summarize, type TransferSummary } from '../../core/tracking/summary.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import { formatSource, parseSource } from '../../core/wire/address.ts';
import { watchSource } from '../../engine/receive/open-source.ts';
import { Receiver } from '../../engine/receive/receiver.ts';
import type { SourceReader } from '../../engine/receive/source-reader.ts';
import { NO_STORE } from '../../engine/store/payload-store.ts';
import { amqpDial } from '../amqp/dial.ts';
import type { BrokerOptions } from '../api.ts';
import { nodePlatform as platform } from '../platform.ts';
import { serveMetrics } from './metrics-server.ts';
import { Recorder, type RecordOptions } from './recorder.ts';
import { keepingStore } from './stores.ts';

export interface MonitorOptions extends BrokerOptions {
  from: string[];
  stallMs?: number;
  expiryMs?: number;
  openTransfers?: number;
  listen?: { host: string; port: number };
  record?: RecordOptions;
  /** Called when a transfer stalls or ends. */
  onTransfer(summary: TransferSummary, findings: WordedFinding[]): void;
  onMessage(message: PlainMessage): void;
  /** Called with undefined once the source is subscribed. */
  onSource(source: string, problem: Problem | undefined): void;
  onListening(url: string): void;
}

/** Watches until `signal` aborts. It rejects when no source is left, or the capture cannot be written. */
export async function monitor(options: MonitorOptions): Promise<void> {
  const {
    signal,
    record,
    stallMs = DEFAULT_SETTINGS.stallMs,
    expiryMs = DEFAULT_SETTINGS.expiryMs,
    openTransfers = DEFAULT_SETTINGS.openTransfers,
  } = options;
  const sources = new Map(options.from.map(parseSource).map((source) => [formatSource(source), source]));
  if ([...sources.values()].some(({ kind }) => kind === 'consume')) {
    throw invalid(
      'Watching stores nothing, so it must not take messages. Use firehose:QUEUE, or `segwatch receive`.',
    );
  }
  const dial = amqpDial(options);
  const receiver = new Receiver(platform, {
    ...DEFAULT_SETTINGS,
    stallMs,
    expiryMs,
    openTransfers,
    finishedTransfers: 1_000,
    messages: 1,
  });
  const recorder = record && new Recorder(record, receiver);
  const { store, close } = record?.withPayloads
    ? await keepingStore(receiver.tracker)
    : { store: NO_STORE, close: undefined };
  const readers = new Map<string, SourceReader>();
  const isUp = (source: string): boolean => readers.get(source)?.status.state === 'connected';
  let server: { close(): void } | undefined;

  try {
    await recorder?.start();
    if (options.listen) {
      const registry = (await import('./metrics.ts')).createMetrics(receiver, [...sources.keys()], isUp);
      const listening = (server = await serveMetrics(options.listen, registry, () =>
        [...sources.keys()].every(isUp),
      ));
      options.onListening(listening.url);
    }
    await new Promise<void>((resolve, reject) => {
      const toldAsSure = new WeakSet<Transfer>();
      async function settle(transfer: Transfer): Promise<void> {
        const hasEnded = transfer.state !== 'stalled';
        if (transfer.hasVerdict && !transfer.facts.ambiguous) toldAsSure.add(transfer);
        options.onTransfer(summarize(transfer), explain(transfer));
        await recorder?.record(transfer);
        if (hasEnded) await store.release(transfer);
      }
      receiver.listen({
        stateChanged: (transfer) => void (transfer.state !== 'receiving' && settle(transfer).catch(reject)),
        changed(transfer) {
          // A later segment can put a verdict in doubt after its line is out, so the line comes again.
          if (!transfer.facts.ambiguous || !toldAsSure.delete(transfer)) return;
          options.onTransfer(summarize(transfer), explain(transfer));
        },
        messageAdded: (message) => options.onMessage(message),
      });

      for (const [name, source] of sources) {
        let told: string | undefined = '';
        const onChange = (): void => {
          const problem = readers.get(name)?.status.problem;
          if (problem && [...readers.values()].every(({ status }) => status.state === 'failed')) {
            return reject(new SegwatchError(problem.code, problem.message));
          }
          if (problem?.message !== told) options.onSource(name, problem);
          told = problem?.message;
        };
        readers.set(name, watchSource(source, { dial, platform, receiver, store, onChange }));
      }
      signal?.addEventListener('abort', () => resolve());
      if (signal?.aborted) resolve();
    });
    for (const transfer of [...receiver.tracker.open]) await recorder?.record(transfer);
  } finally {
    receiver.stop();
    server?.close();
    await Promise.all([...readers.values()].map((reader) => reader.stop()));
    await recorder?.idle();
    await close?.();
  }
}
