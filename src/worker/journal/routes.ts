import { MIB } from '../../core/bytes.ts';
import type { RouteRecord } from '../../core/route/records.ts';
import type { Receiver } from '../../engine/receive/receiver.ts';
import type { Changes, RouteView } from '../protocol.ts';
import { ChangedKeys } from './changed-keys.ts';
import { Copies } from './copies.ts';
import { Latest } from './latest.ts';

const KEPT = { count: 10_000, bytes: 32 * MIB };
const PER_UPDATE = 500;
/** With no news for this long, a route is likely one that its probe has forgotten. */
const FOLLOWED_MS = 600_000;

interface Kept {
  record: RouteRecord;
  bytes: number;
  heardAt: number;
  isFollowed: boolean;
}

/** The journal's routes, each with the page's own copies of it. */
export class Routes {
  /** How many were let go to stay within the limits. */
  evicted = 0;
  readonly #changes: ChangedKeys;
  readonly #copies = new Copies((key) => this.#changes.noteChanged(key));
  readonly #kept = new Latest<Kept>(KEPT, ({ record }) => {
    this.evicted++;
    this.#forget(record);
  });

  constructor(receiver: Receiver, onChange: () => void) {
    this.#changes = new ChangedKeys(PER_UPDATE, onChange);
    receiver.listen({
      changed: (transfer) => {
        this.#copies.noteTransfer(transfer);
        if (this.#copies.isUnsettled) onChange();
      },
      removed: (transfer) => this.#copies.removeTransfer(transfer),
    });
  }

  get(key: string): RouteRecord | undefined {
    return this.#kept.get(key)?.record;
  }

  put(record: RouteRecord, bytes: number, heardAt: number): void {
    const earlier = this.get(record.key);
    if (earlier && earlier.total !== record.total) this.#copies.removeRoute(earlier);
    this.#copies.noteRoute(record);
    this.#changes.noteChanged(record.key);
    this.#kept.set(record.key, { record, bytes, heardAt, isFollowed: Date.now() - heardAt < FOLLOWED_MS });
  }

  /** Works out afresh which routes a probe still follows. None does that was last written before `followedSince`. */
  review(now: number, followedSince: number): void {
    for (const kept of this.#kept.values()) {
      const isFollowed = kept.record.at >= followedSince && now - kept.heardAt < FOLLOWED_MS;
      if (isFollowed !== kept.isFollowed) this.#changes.noteChanged(kept.record.key);
      kept.isFollowed = isFollowed;
    }
  }

  remove(key: string): void {
    const record = this.get(key);
    this.#kept.delete(key);
    if (record) this.#forget(record);
  }

  clear(): void {
    this.evicted = 0;
    for (const { record } of this.#kept.values()) this.remove(record.key);
  }

  takeChanges(): Changes<RouteView> {
    this.#copies.settle();
    return this.#changes.take((key) => {
      const kept = this.#kept.get(key);
      if (!kept) return undefined;
      const copyKeys = this.#copies.of(kept.record).map(({ identity }) => identity.key);
      return { ...kept.record, isFollowed: kept.isFollowed, copyKeys };
    });
  }

  #forget(record: RouteRecord): void {
    this.#copies.removeRoute(record);
    this.#changes.noteRemoved(record.key);
  }
}
