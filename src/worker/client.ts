import { proxy, wrap, type Remote } from 'comlink';
import type { Settings } from '../core/limits.ts';
import type { Commands, Update } from './protocol.ts';

const thread = new Worker(new URL('./main.ts', import.meta.url), { type: 'module' });

/** The page's one worker. It lives outside React, so no remount can make a second set of connections. */
export const worker: Remote<Commands> = wrap<Commands>(thread);

export function startWorker(
  settings: Settings,
  onUpdate: (update: Update) => Promise<void>,
  onCrash: (message: string) => void,
): void {
  thread.addEventListener('error', (event) => onCrash(event.message || 'it could not be loaded'));
  void worker.start(settings, proxy(onUpdate));
}
