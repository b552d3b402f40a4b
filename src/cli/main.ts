#!/usr/bin/env node
import { Command } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { serveCommand } from './serve.ts';
import { startCommand } from './start.ts';

await new Command('segwatch')
  .description(manifest.description)
  .version(manifest.version)
  .addCommand(startCommand())
  .addCommand(serveCommand())
  .parseAsync();
