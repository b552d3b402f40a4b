import { KEY_LENGTH } from '../tracking/keys.ts';
import { JOURNAL_SOURCE } from '../wire/address.ts';

/** The keys that a route's row may have, the best first: an id is what links have always used. */
export function rowKeysOf({ id, key }: { key: string; id?: string }): string[] {
  return [...(id ? [id.slice(0, KEY_LENGTH)] : []), key, JOURNAL_SOURCE + key];
}

/** Whether a link with this key may mean the route. Several can share an id. */
export function isMeantBy(linkedKey: string, route: { key: string; id?: string }): boolean {
  return rowKeysOf(route).includes(linkedKey);
}
