import { worker } from '../../worker/client.ts';
import { setPaused } from './live.ts';
import { navigate, useLocation } from './location.ts';
import { openDialog, run } from './overlays.ts';

type Kind = 'transfer' | 'message';

/** Removes watched items at once. A consumed item is the only copy, so the user is asked first. */
export function removeItems(of: Kind, items: readonly { key: string; isConsumed: boolean }[]): void {
  const keys = (isConsumed: boolean): string[] =>
    items.filter((item) => item.isConsumed === isConsumed).map(({ key }) => key);
  run(removeNow(of, keys(false)));
  if (keys(true).length > 0) openDialog({ name: 'remove', of, keys: keys(true) });
}

export async function removeNow(of: Kind, keys: string[]): Promise<void> {
  const { item } = useLocation.getState();
  if (item !== undefined && keys.includes(item)) navigate({ item: undefined }, 'replace');
  if (keys.length > 0) setPaused(false);
  await (of === 'transfer' ? worker.remove(keys) : worker.removeMessages(keys));
}
