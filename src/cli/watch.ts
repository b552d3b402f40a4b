import type { Command } from 'commander';
import { invalid } from '../core/errors.ts';
import type { WordedFinding } from '../core/findings/finding.ts';
import { formatBytes } from '../core/text/format.ts';
import { parseSize } from '../core/text/quantities.ts';
import { reportRow } from '../core/text/reports.ts';
import type { TransferSummary } from '../core/tracking/summary.ts';
import { DEFAULT_SOURCE, parseSource } from '../core/wire/address.ts';
import { effectOnOthers } from '../core/wire/coverage.ts';
import { monitor } from '../node/monitor/monitor.ts';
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
import { printable, Terminal } from './terminal.ts';

interface WatchFlags extends BrokerFlags, TrackingFlags {
  from?: string[];
  listen?: number;
  host: string;
  record?: string;
  recordSize?: number;
  onlyFaulty?: true;
  payloads: boolean;
}

const RECORD_BYTES = 1_000_000_000;
const SMALLEST_RECORD_BYTES = 10_000;

export function watchCommand(): Command {
  const command = brokerCommand('watch', 'report each transfer that stalls or ends, and take no messages', [
    "segwatch watch --from 'tap:amq.topic/segwatch.transfer.#'",
    'segwatch watch --from firehose:jobs --listen 9419 --record faults.segwatch --only-faulty',
  ]).option(
    '--from <source>',
    `a tap:, firehose: or stream: source; may repeat (default: ${DEFAULT_SOURCE})`,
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
    .action(run);
}

function run(flags: WatchFlags): Promise<void> {
  const terminal = new Terminal(flags.json);
  const { from = [DEFAULT_SOURCE], listen, host } = flags;
  const { record, recordSize = RECORD_BYTES, onlyFaulty = false } = flags;
  return runWithBroker(flags, terminal, async (broker) => {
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
