import { resolve } from 'node:path';
import { Command } from 'commander';
import { launch, type Ready } from '../host/launcher.ts';
import type { PageFiles } from '../host/page-server.ts';
import { stopSignal } from '../host/system/processes.ts';
import { openBrowser } from '../host/system/programs.ts';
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
    .action((flags: StartFlags) => start(flags, files).catch(reportFailure));
}

interface StartFlags {
  port?: number;
  dataDir?: string;
  open: boolean;
  json?: true;
  allowGuest?: true;
  trace: boolean;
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
    onReady(ready) {
      console.log(flags.json ? jsonLine(ready) : summary(ready));
      if (flags.open) openBrowser(ready.url);
    },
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
