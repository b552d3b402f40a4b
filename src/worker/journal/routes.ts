import { isMeantBy } from '../../core/route/links.ts';
import { unpackRoute } from '../../core/route/packed-route.ts';
import type { RouteRecord } from '../../core/route/records.ts';
import type { Receiver } from '../../engine/receive/receiver.ts';
import type { Changes, RouteQuery, RouteView } from '../protocol.ts';
import type { Updates } from '../updates.ts';
import { Archive, type Archived } from './archive.ts';
import { ChangedKeys } from './changed-keys.ts';
import { Copies } from './copies.ts';

/** The page has this many of the latest routes, whatever its filter. */
const LATEST = 2_000;
/** While the history is still being read, fewer are listed, since most would soon have to give way. */
const MEANWHILE = 200;
const PER_UPDATE = 500;
/** With no news for this long, a route is likely one that its probe has forgotten. */
const FOLLOWED_MS = 600_000;

interface Listed {
  record: RouteRecord;
  offset: number;
  heardAt: number;
  isFollowed: boolean;
}

/** The journal's routes. It gives the page those that it lists, each with the page's own copies of it. */
export class Routes {
  readonly #updates: Updates;
  readonly #changes: ChangedKeys;
  readonly #copies = new Copies((key) => this.#changes.noteChanged(key));
  readonly #listed = new Map<string, Listed>();
  #archive = new Archive();
  #query: RouteQuery = { filter: { text: '', state: '', cause: '', queue: '' }, limit: LATEST };
  /** The archive has changed since the routes were last chosen from it. */
  #isStale = false;
  #isReading = false;

  constructor(receiver: Receiver, updates: Updates) {
    this.#updates = updates;
    const onChange = (): void => updates.refresh('routes', () => this.#takeChanges());
    this.#changes = new ChangedKeys(PER_UPDATE, onChange);
    receiver.listen({
      changed: (transfer) => {
        this.#copies.noteTransfer(transfer);
        if (this.#copies.isUnsettled) onChange();
      },
      removed: (transfer) => this.#copies.removeTransfer(transfer),
    });
  }

  get hasLinked(): boolean {
    const { linked } = this.#query;
    return (
      linked !== undefined && [...this.#listed.values()].some(({ record }) => isMeantBy(linked.key, record))
    );
  }

  get(key: string): RouteRecord | undefined {
    return this.#listed.get(key)?.record;
  }

  /** News is listed at once. History waits for `choose`, since most of it is soon out of the list again. */
  put(record: RouteRecord, stored: Pick<Archived, 'offset' | 'heardAt'>, isNews: boolean): void {
    if (!this.#archive.put(record, stored)) return;
    this.#isStale = true;
    if (isNews) this.#list(record, stored);
  }

  setQuery(query: RouteQuery): void {
    this.#query = query;
    this.#isStale = true;
    this.choose();
  }

  setReading(isReading: boolean): void {
    this.#isStale ||= isReading !== this.#isReading;
    this.#isReading = isReading;
  }

  /** Works out afresh which routes the page is to have. */
  choose(): void {
    if (!this.#isStale) return;
    this.#isStale = false;
    const chosen = this.#isReading
      ? this.#archive.choose({ ...this.#query, limit: MEANWHILE }, MEANWHILE)
      : this.#archive.choose(this.#query, LATEST);
    const keys = new Set(chosen.map(({ key }) => key));
    for (const { record } of this.#listed.values()) {
      // Without its route, a copy would get a row of its own, and the route's findings would be lost to it.
      if (!keys.has(record.key) && this.#copies.of(record).length === 0) this.#unlist(record);
    }
    for (const each of chosen) {
      if (this.#listed.get(each.key)?.offset !== each.offset) this.#list(unpackRoute(each.packed), each);
    }
    this.#updates.refresh('archive', () =>
      this.#archive.describe(this.#query, (key) => this.#listed.has(key)),
    );
  }

  /** Works out afresh which routes a probe still follows. None does that was last written before `followedSince`. */
  review(followedSince: number): void {
    for (const listed of this.#listed.values()) {
      const isFollowed = listed.record.at >= followedSince && Date.now() - listed.heardAt < FOLLOWED_MS;
      if (isFollowed !== listed.isFollowed) this.#changes.noteChanged(listed.record.key);
      listed.isFollowed = isFollowed;
    }
  }

  remove(keys: string[]): void {
    for (const key of keys) {
      const record = this.get(key);
      this.#archive.remove(key);
      if (record) this.#unlist(record);
    }
    this.setQuery(this.#query);
  }

  removeUnlisted(): void {
    this.remove(this.#archive.matching(this.#query).flatMap(({ key }) => (this.#listed.has(key) ? [] : key)));
  }

  clear(): void {
    this.#archive = new Archive();
    this.remove([...this.#listed.keys()]);
  }

  #list(record: RouteRecord, { offset, heardAt }: Pick<Listed, 'offset' | 'heardAt'>): void {
    const earlier = this.get(record.key);
    if (earlier && earlier.total !== record.total) this.#copies.removeRoute(earlier);
    this.#copies.noteRoute(record);
    this.#changes.noteChanged(record.key);
    this.#listed.set(record.key, { record, offset, heardAt, isFollowed: Date.now() - heardAt < FOLLOWED_MS });
  }

  #unlist(record: RouteRecord): void {
    this.#listed.delete(record.key);
    this.#copies.removeRoute(record);
    this.#changes.noteRemoved(record.key);
  }

  #takeChanges(): Changes<RouteView> {
    this.#copies.settle();
    return this.#changes.take((key) => {
      const listed = this.#listed.get(key);
      if (!listed) return undefined;
      const copyKeys = this.#copies.of(listed.record).map(({ identity }) => identity.key);
      return { ...listed.record, isFollowed: listed.isFollowed, copyKeys };
    });
  }
}
