import { startWorker } from '../../worker/client.ts';
import type { Update } from '../../worker/protocol.ts';
import { notifyOfFaults, showFaultsInTitle } from './attention.ts';
import { followChat } from './chat-loader.ts';
import { restoreConnection } from './connection.ts';
import { followFilter } from './filter.ts';
import { applyJournalUpdate } from './journal.ts';
import { applyUpdate, latestRows } from './live.ts';
import { followLocation } from './location.ts';
import { showToast } from './overlays.ts';
import { followSelection } from './selection.ts';
import { followSends } from './sends.ts';
import { useSettings } from './settings.ts';
import { followWatching } from './watching.ts';

/** Starts everything that outlives a component. Called once, before the first render. */
export function boot(): void {
  startWorker(useSettings.getState().limits, takeUpdate, (reason) =>
    showToast(`The page’s engine reported an error: ${reason}. Reload the page.`, 'fault'),
  );
  followLocation();
  followWatching();
  followFilter();
  followSelection();
  followSends();
  followChat();
  void restoreConnection();
}

/** Resolves once the update is drawn, which lets the worker send the next. A hidden tab resolves at once. */
function takeUpdate(update: Update): Promise<void> {
  const before = latestRows();
  applyUpdate(update);
  if (latestRows() !== before) notifyOfFaults(before);
  applyJournalUpdate(update);
  if (latestRows() !== before || update.journal || update.queues) showFaultsInTitle();
  return new Promise((resolve) => {
    if (document.hidden) return resolve();
    const answer = (): void => {
      document.removeEventListener('visibilitychange', answer);
      resolve();
    };
    document.addEventListener('visibilitychange', answer);
    requestAnimationFrame(answer);
  });
}
