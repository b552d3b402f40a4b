import { Command } from 'commander';
import { DEFAULT_PAGE_PORT, servePage } from '../host/page-server.ts';
import { LOOPBACK } from '../host/system/ports.ts';
import { stopSignal, whenAborted } from '../host/system/processes.ts';
import { parseNonEmpty, parsePort } from './arguments.ts';
import { reportFailure } from './terminal.ts';

export function serveCommand(): Command {
  return new Command('serve')
    .description('serve the page for a broker that you already have')
    .option('--port <number>', 'port to listen on; 0 takes a free one', parsePort, DEFAULT_PAGE_PORT)
    .option('--host <address>', 'address to listen on', parseNonEmpty, LOOPBACK)
    .action((flags: ServeFlags) => serve(flags).catch(reportFailure));
}

interface ServeFlags {
  port: number;
  host: string;
}

async function serve({ port, host }: ServeFlags): Promise<void> {
  const signal = stopSignal();
  const page = await servePage({ port, host });
  console.log(`Segwatch is at ${page.url}`);
  await whenAborted(signal);
  await page.close();
}
