import { resolve } from 'node:path';
import { Command } from 'commander';
import { messageOf } from '../core/errors.ts';
import { launch, type Ready } from '../host/launcher.ts';
import type { PageFiles } from '../host/page-server.ts';
import type { BrokerAccess } from '../host/rabbitmq/node-spec.ts';
import { stopSignal } from '../host/system/processes.ts';
import { openBrowser } from '../host/system/programs.ts';
import { probe } from '../node/probe/probe.ts';
import { parseNonEmpty, parsePort } from './arguments.ts';
import { reportFailure } from './terminal.ts';

/** `files` replaces the built page, for hot reload. */
export function startCommand(files?: PageFiles): Command {
  return new Command('start')
    .description('start a private RabbitMQ, serve the page and open it')
    .option('--port <number>', "the page's port; 0 takes free ports for everything", parsePort)
    .option('--data-dir <folder>', "where the broker's data and password are kept", parseNonEmpty)
    .option('--no-open', 'do not open a browser')
    .option('--json', 'once ready, print the addresses as one line of JSON')
    .option('--allow-guest', 'also accept the login guest/guest')
    .option('--no-trace', 'leave tracing off; firehose sources then see nothing')
    .option('--no-journal', 'run no probe, so that the page shows only its own sources')
    .action((flags: StartFlags) => start(flags, files).catch(reportFailure));
}

interface StartFlags {
  port?: number;
  dataDir?: string;
  open: boolean;
  json?: true;
  allowGuest?: true;
  trace: boolean;
  journal: boolean;
}

async function start(flags: StartFlags, files: PageFiles | undefined): Promise<void> {
  const signal = stopSignal();
  signal.addEventListener('abort', () => console.error('Stopping.'));
  if (flags.allowGuest) {
    console.error(
      'Warning: with --allow-guest, any program on this machine, and any web page that its browser lets ' +
        "reach localhost, can read and send this broker's messages.",
    );
  }
  await launch({
    port: flags.port,
    dataDir: flags.dataDir && resolve(flags.dataDir),
    allowGuest: flags.allowGuest ?? false,
    trace: flags.trace,
    files,
    signal,
    announce: (sentence) => console.error(sentence),
    startProbe: flags.journal ? startProbe : undefined,
    onReady(ready) {
      console.log(flags.json ? jsonLine(ready) : summary(ready));
      if (flags.open) openBrowser(ready.url);
    },
  });
}

/** The page works without a probe, so a failure is only told. */
function startProbe({ amqpUrl, managementUrl }: BrokerAccess): Promise<() => Promise<void>> {
  const stop = new AbortController();
  return new Promise((resolve) => {
    const stopProbe = (): Promise<void> => {
      stop.abort();
      return ended;
    };
    const ended = probe({
      url: amqpUrl,
      management: managementUrl,
      journalUrl: amqpUrl,
      choice: { followed: [], parked: [], shared: [] },
      signal: stop.signal,
      onReady: () => resolve(stopProbe),
    }).catch((error: unknown) => {
      console.error(`The probe has stopped, so the page shows no routes or queues. ${messageOf(error)}`);
      resolve(stopProbe);
    });
  });
}

function jsonLine({ url, access: { stompUrl, amqpUrl, managementUrl } }: Ready): string {
  return JSON.stringify({ url, stompUrl, amqpUrl, managementUrl });
}

// Without the password, because terminal output ends up in logs and bug reports.
function summary({ url, access, dataDir }: Ready): string {
  return `
Segwatch is at ${url}

  AMQP        amqp://${new URL(access.amqpUrl).host}
  Web-STOMP   ${access.stompUrl}
  Management  ${access.managementUrl}
  Login       ${access.login}; the password is in the page, under "Connect your program"
  Data        ${dataDir}

Press Ctrl+C to stop.`;
}
