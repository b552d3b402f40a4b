import { expose } from 'comlink';
import { createCommands } from './commands.ts';

expose(createCommands());
