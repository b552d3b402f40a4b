import { openDB, type IDBPDatabase } from 'idb';
import * as v from 'valibot';
import { fromRecord, recordSchema, toRecord, type TransferRecord } from '../../core/tracking/record.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import { readLabels } from '../../core/wire/headers.ts';
import type { Receiver } from '../../engine/receive/receiver.ts';
import { browserPlatform } from '../platform.ts';

const DATABASE = 'segwatch-history';
const VERSION = 1;
const STORE = 'transfers';
const KEPT_TRANSFERS = 500;
const KEPT_ARRIVALS = 500_000;
const WRITE_GAP_MS = 250;

/** When it began, the tab that saw it, and its key there. So the oldest sorts first. */
type Key = [number, string, string];

/** Keeps recent watched transfers, without their payloads, across a reload. Unfinished ones go on after it. */
export class History {
  readonly #receiver: Receiver;
  readonly #tab = browserPlatform.newId();
  readonly #keys = new WeakMap<Transfer, Key>();
  /** True to write, false to delete. */
  readonly #pending = new Map<Transfer, boolean>();
  #database: IDBPDatabase | undefined;
  #isWriting = false;

  constructor(receiver: Receiver) {
    this.#receiver = receiver;
  }

  /** Where the browser has no IndexedDB, there is simply no history. */
  async start(): Promise<void> {
    try {
      this.#database = await openDB(DATABASE, VERSION, { upgrade: (db) => void db.createObjectStore(STORE) });
      await this.#load(this.#database);
    } catch {
      return;
    }
    this.#receiver.listen({
      changed: (transfer) => {
        // A stream that is read again brings its transfers back by itself.
        if (transfer.origin === 'capture' || transfer.ownsBytes || transfer.source.canBeReread) return;
        // Of one that is still arriving, only a gap is worth a write at every change.
        const isWorthKeeping =
          transfer.state !== 'receiving' || transfer.facts.missingBelow > 0 || this.#keys.has(transfer);
        if (isWorthKeeping) this.#queue(transfer, true);
      },
      removed: (transfer) => {
        if (this.#keys.has(transfer)) this.#queue(transfer, false);
        else this.#pending.delete(transfer);
      },
    });
  }

  async #load(database: IDBPDatabase): Promise<void> {
    const { store } = database.transaction(STORE, 'readwrite');
    const kept: { key: Key; record: TransferRecord }[] = [];
    let arrivals = 0;
    for (let cursor = await store.openCursor(null, 'prev'); cursor; cursor = await cursor.continue()) {
      const { success, output: record } = v.safeParse(recordSchema, cursor.value);
      if (!success) continue;
      const key = cursor.key as Key;
      const isSeenByOtherTab = kept
        .slice(-20)
        .some((each) => each.key[1] !== key[1] && isSame(each.record, record));
      if (isSeenByOtherTab || arrivals > KEPT_ARRIVALS) await cursor.delete();
      else {
        kept.push({ key, record });
        arrivals += record.log.seq.length;
      }
    }
    for (const { key, record } of kept.reverse()) {
      const { stallMs, expiryMs } = this.#receiver.tracker.settings;
      const isOpen = record.facts.state === 'receiving' || record.facts.state === 'stalled';
      const isLive = isOpen && browserPlatform.now() - (record.log.at.at(-1) ?? 0) < stallMs + expiryMs;
      const transfer = fromRecord(record, { origin: 'history', ownsBytes: false, isLive });
      if (transfer.isWhole && !transfer.hasVerdict) transfer.conclude({});
      transfer.mark('payloadDropped');
      this.#keys.set(transfer, key);
      this.#receiver.adopt(transfer);
    }
  }

  #queue(transfer: Transfer, isWrite: boolean): void {
    this.#pending.set(transfer, isWrite);
    if (this.#isWriting) return;
    this.#isWriting = true;
    queueMicrotask(() => void this.#writeWhilePending());
  }

  async #writeWhilePending(): Promise<void> {
    while (this.#database && this.#pending.size > 0) {
      // A full disk costs only the history.
      await this.#write(this.#database).catch(() => {});
      await new Promise((resolve) => setTimeout(resolve, WRITE_GAP_MS));
    }
    this.#isWriting = false;
  }

  async #write(database: IDBPDatabase): Promise<void> {
    const pending = [...this.#pending];
    this.#pending.clear();
    const { store, done } = database.transaction(STORE, 'readwrite');
    const writes = pending.filter(([, isWrite]) => isWrite).slice(-KEPT_TRANSFERS);
    const requests = [...writes, ...pending.filter(([, isWrite]) => !isWrite)].map(([transfer, isWrite]) => {
      const key: Key = this.#keys.get(transfer) ?? [
        transfer.identity.startedAt,
        this.#tab,
        transfer.identity.key,
      ];
      this.#keys.set(transfer, key);
      return isWrite ? store.put(toRecord(transfer), key) : store.delete(key);
    });
    const prune = async (): Promise<void> => {
      const newestExtra = (await store.getAllKeys()).at(-KEPT_TRANSFERS - 1);
      if (newestExtra) await store.delete(IDBKeyRange.upperBound(newestExtra));
    };
    await Promise.all([...requests, prune(), done]);
  }
}

function isSame(a: TransferRecord, b: TransferRecord): boolean {
  return (
    a.identity.source === b.identity.source &&
    readLabels(a.facts.headers).id === readLabels(b.facts.headers).id &&
    a.log.fingerprint[0] === b.log.fingerprint[0] &&
    Math.abs(a.identity.startedAt - b.identity.startedAt) < 2_000
  );
}
