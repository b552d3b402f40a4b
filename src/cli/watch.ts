import type { Command } from 'commander';
import { invalid } from '../core/errors.ts';
import type { WordedFinding } from '../core/findings/finding.ts';
import { formatBytes } from '../core/text/format.ts';
import { parseSize } from '../core/text/quantities.ts';
import { reportRow } from '../core/text/reports.ts';
import type { TransferSummary } from '../core/tracking/summary.ts';
import { DEFAULT_SOURCE, parseSource } from '../core/wire/address.ts';
import { effectOnOthers } from '../core/wire/coverage.ts';
import type { BrokerOptions } from '../node/api.ts';
import { monitor } from '../node/monitor/monitor.ts';
import { probe } from '../node/probe/probe.ts';
import { parseNonEmpty, parsePort } from './arguments.ts';
import {
  brokerCommand,
  parsedBy,
  repeated,
  runWithBroker,
  withTrackingOptions,
  type BrokerFlags,
  type TrackingFlags,
} from './broker-command.ts';
import { MANAGEMENT_OPTION, managementOf, PARKED_OPTION, recordPrinter } from './probe-output.ts';
import { printable, Terminal } from './terminal.ts';

interface WatchFlags extends BrokerFlags, TrackingFlags {
  from?: string[];
  listen?: number;
  host: string;
  record?: string;
  recordSize?: number;
  onlyFaulty?: true;
  payloads: boolean;
  management?: string;
  trace?: true;
  journal?: true;
  journalUrl?: string;
  parked?: string[];
  shared?: string[];
}

const BROKER_SOURCE = /^\s*broker:\s*(.*?)\s*$/is;
const RECORD_BYTES = 1_000_000_000;
const SMALLEST_RECORD_BYTES = 10_000;

export function watchCommand(): Command {
  const command = brokerCommand('watch', 'report each transfer that stalls or ends, and take no messages', [
    "segwatch watch --from 'tap:amq.topic/segwatch.transfer.#'",
    'segwatch watch --from firehose:jobs --listen 9419 --record faults.segwatch --only-faulty',
    'segwatch watch --from broker: --trace --journal',
  ]).option(
    '--from <source>',
    `a tap:, firehose: or stream: source, or broker:[PATTERN] for the probe; may repeat (default: ${DEFAULT_SOURCE})`,
    repeated,
  );
  return withTrackingOptions(command)
    .option('--listen <port>', 'serve /metrics and /health', parsePort)
    .option('--host <address>', 'the address for --listen', parseNonEmpty, '127.0.0.1')
    .option('--record <file>', 'write a capture that the page can open', parseNonEmpty)
    .option(
      '--record-size <size>',
      'the most that the capture and the previous one take together (default: 1 GB)',
      parsedBy(parseSize),
    )
    .option('--only-faulty', 'record only transfers with a finding')
    .option('--no-payloads', 'record arrivals and headers only')
    .option(...MANAGEMENT_OPTION)
    .option('--trace', 'let the probe switch tracing on, and off again when it stops')
    .option('--journal', 'write what the probe finds to the stream segwatch.journal, for the page')
    .option('--journal-url <amqp-url>', 'keep the journal on another broker', parseNonEmpty)
    .option(...PARKED_OPTION, repeated)
    .option('--shared <pattern>', 'queues whose consumers may split a transfer; may repeat', repeated)
    .action(run);
}

function run(flags: WatchFlags): Promise<void> {
  const terminal = new Terminal(flags.json);
  const { from = [DEFAULT_SOURCE] } = flags;
  const patterns = from.flatMap((source) => BROKER_SOURCE.exec(source)?.[1] ?? []);
  const others = from.filter((source) => !BROKER_SOURCE.test(source));
  return runWithBroker(flags, terminal, async (broker) => {
    const { management, trace, journal, journalUrl, parked, shared, listen, record } = flags;
    if (patterns.length === 0 && [management, trace, journal, journalUrl, parked, shared].some(Boolean))
      throw invalid('That option belongs to the probe. Add --from broker:.');
    if (others.length === 0 && (listen !== undefined || record !== undefined))
      throw invalid('--listen and --record cover a tap:, firehose: or stream: source. Add one with --from.');
    // If one of the two fails, the other stops in order.
    const failed = new AbortController();
    const signal = AbortSignal.any([failed.signal, ...(broker.signal ? [broker.signal] : [])]);
    const runs = [
      ...(others.length > 0 ? [watchSources(others, flags, terminal, { ...broker, signal })] : []),
      ...(patterns.length > 0 ? [runProbe(patterns, flags, terminal, { ...broker, signal })] : []),
    ];
    await Promise.all(runs.map((each) => each.catch(() => failed.abort())));
    await Promise.all(runs);
  });
}

async function runProbe(
  patterns: string[],
  flags: WatchFlags,
  terminal: Terminal,
  broker: BrokerOptions,
): Promise<void> {
  const { parked = [], shared = [] } = flags;
  const source = patterns.map((pattern) => `broker:${pattern}`).join(' ');
  await probe({
    ...broker,
    management: await managementOf(flags, broker),
    choice: { followed: patterns.includes('') ? [] : patterns, parked, shared },
    maySwitchTracing: flags.trace,
    journalUrl: flags.journalUrl ?? (flags.journal && broker.url),
    stallMs: flags.stall,
    onRecord: recordPrinter(terminal, source),
    onJournalProblem: (problem) => problem && terminal.note(`The journal waits. ${problem.message}`),
    onReady: () => terminal.note(`Watching ${source}.`),
  });
}

async function watchSources(
  from: string[],
  flags: WatchFlags,
  terminal: Terminal,
  broker: BrokerOptions,
): Promise<void> {
  const { listen, host, record, recordSize = RECORD_BYTES, onlyFaulty = false } = flags;
  if (recordSize < SMALLEST_RECORD_BYTES)
    throw invalid(`--record-size must be at least ${formatBytes(SMALLEST_RECORD_BYTES)}.`);
  if (!record && (onlyFaulty || !flags.payloads || flags.recordSize))
    throw invalid('That option belongs to --record FILE. Add it.');
  if (from.some((source) => effectOnOthers(parseSource(source)) === 'routing')) {
    terminal.note(
      'Note: a message that only this tap matches counts as routed, so it is not returned to its publisher.',
    );
  }
  await monitor({
    ...broker,
    from,
    stallMs: flags.stall,
    expiryMs: flags.expire,
    openTransfers: flags.maxOpen,
    listen: listen === undefined ? undefined : { host, port: listen },
    record:
      record === undefined
        ? undefined
        : { file: record, maxBytes: recordSize, onlyFaulty, withPayloads: flags.payloads },
    onTransfer: (summary, findings) =>
      terminal.result({ event: 'transfer', ...reportRow(summary, findings) }, describe(summary, findings)),
    onMessage: ({ source, destination, size, at }) =>
      terminal.result(
        { event: 'message', at: new Date(at).toISOString(), source, destination, size },
        printable(`${new Date(at).toISOString()} message   ${formatBytes(size)} to ${destination}`),
      ),
    onSource: (source, problem) =>
      terminal.note(problem ? `${source}: ${problem.message}` : `Watching ${source}.`),
    onListening: (url) => terminal.note(`Metrics are at ${url}/metrics, and health at ${url}/health.`),
  });
}

function describe(
  { state, title, received, total, bytes, flags, lastNewAt }: TransferSummary,
  findings: WordedFinding[],
): string {
  const facts = [
    `${received}/${total} segments`,
    formatBytes(bytes),
    ...(state === 'complete' ? ['not checked'] : []),
    ...flags,
  ];
  return [
    `${new Date(lastNewAt).toISOString()} ${state.padEnd(9)} ${title}: ${facts.join(', ')}`,
    ...findings.map((finding) => `  ${finding.title}. ${finding.detail}`),
  ]
    .map(printable)
    .join('\n');
}
