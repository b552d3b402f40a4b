import type { TransferRow } from '../../worker/protocol.ts';
import { latestTransfers } from './live.ts';
import { navigate } from './location.ts';
import { useSettings } from './settings.ts';

/** A burst of faults makes one notification. */
const NOTIFY_GAP_MS = 5_000;
let notifiedAt = -Infinity;

/** Call before the rows are applied, so that each can be compared with its last state. */
export function notifyOfFaults(rows: readonly TransferRow[]): void {
  const row = rows.find((each) => isFaulty(each) && latestTransfers().get(each.key)?.state !== each.state);
  const mayNotify = useSettings.getState().notifies && window.Notification?.permission === 'granted';
  if (!row || !mayNotify || performance.now() - notifiedAt < NOTIFY_GAP_MS) return;
  notifiedAt = performance.now();
  const body = `${row.received} of ${row.total} segments, on ${row.destination}`;
  try {
    new Notification(`${row.title} is ${row.state}`, { body, tag: 'segwatch' }).onclick = () => {
      window.focus();
      navigate({ view: 'transfers', item: row.key });
    };
  } catch {
    // Mobile browsers notify only through a service worker. The tab's title still shows the fault.
  }
}

/** Set outside React, which does not paint a hidden tab. */
export function showFaultsInTitle(): void {
  const faulty = [...latestTransfers().values()].filter(isFaulty);
  const counts = (['stalled', 'corrupt'] as const)
    .map((state) => ({ state, count: faulty.filter((row) => row.state === state).length }))
    .filter(({ count }) => count > 0)
    .map(({ state, count }) => `${count} ${state}`);
  const title = counts.length > 0 ? `⚠ ${counts.join(', ')} · Segwatch` : 'Segwatch';
  if (document.title !== title) document.title = title;
}

function isFaulty({ state, isLive }: TransferRow): boolean {
  return (state === 'stalled' || state === 'corrupt') && isLive;
}
