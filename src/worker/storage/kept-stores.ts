import { encodeText } from '../../core/bytes.ts';
import { messageOf, SegwatchError } from '../../core/errors.ts';
import { plural } from '../../core/text/format.ts';
import { fingerprint } from '../../core/tracking/fingerprint.ts';
import type { Receiver } from '../../engine/receive/receiver.ts';
import { PartStore } from '../../engine/store/part-store.ts';
import { browserPlatform } from '../platform.ts';
import type { StoreElsewhere } from '../protocol.ts';
import { acquireLock } from './locks.ts';
import { entryNames, opfsDirectory, OpfsFolder } from './opfs-folder.ts';
import { StoreNotes } from './store-notes.ts';

const ASK_AGAIN_MS = 300;

interface Held {
  store: PartStore;
  letGo(): Promise<void>;
}

/**
 * The stores of consumed queues, one folder for each. Only the tab that holds a folder's lock reads or
 * writes it. A tab that merely shows one hands it over when another wants to consume.
 */
export class KeptStores {
  readonly #receiver: Receiver;
  readonly #warn: (message: string) => void;
  readonly #root = opfsDirectory('consumed');
  readonly #requests = new Map<string, Promise<Held>>();
  readonly #held = new Map<string, Held>();
  readonly #claimed = new Set<string>();
  readonly #channel = new BroadcastChannel('segwatch.stores');
  readonly #notes: StoreNotes;
  readonly #elsewhere = new Map<string, StoreElsewhere>();
  readonly #onElsewhere: (stores: StoreElsewhere[]) => void;
  readonly #openedAt = browserPlatform.now();

  constructor(
    receiver: Receiver,
    warn: (message: string) => void,
    onElsewhere: (stores: StoreElsewhere[]) => void,
  ) {
    this.#receiver = receiver;
    this.#warn = warn;
    this.#onElsewhere = onElsewhere;
    this.#channel.onmessage = ({ data: folder }: MessageEvent<string>) => void this.#handOver(folder);
    this.#notes = new StoreNotes(
      () => this.#describe(),
      (folder, store) => {
        if (this.#held.has(folder)) return;
        this.#noteElsewhere(folder, store);
        // It may have been made since we looked.
        this.#show(folder);
      },
    );
    const tell = (isStored: boolean): void => void (isStored && this.#notes.tellSoon());
    receiver.listen({
      stateChanged: ({ ownsBytes }) => tell(ownsBytes),
      removed: ({ ownsBytes }) => tell(ownsBytes),
      messageAdded: ({ consumed }) => tell(consumed),
      messageRemoved: ({ consumed }) => tell(consumed),
    });
  }

  /** Asks the tab that shows a folder to let it go. With several tabs waiting, it may take more than one turn. */
  takeOver(folder: string): void {
    if (this.#held.has(folder) || this.#elsewhere.get(folder)?.isConsuming !== false) return;
    this.#channel.postMessage(folder);
    setTimeout(() => this.takeOver(folder), ASK_AGAIN_MS);
  }

  /** Shows what earlier visits consumed, as each folder becomes free. */
  async showAll(): Promise<void> {
    const root = await this.#root;
    for (const folder of root ? await entryNames(root) : []) this.#show(folder);
  }

  /** Resolves once no other tab consumes this source. Abort the signal to end the claim. */
  async claim(source: string, signal: AbortSignal, onWaiting: () => void): Promise<PartStore> {
    if (!(await this.#root)) {
      throw new SegwatchError(
        'storage',
        'Consuming needs lasting storage, which the browser withholds from this page, so nothing was taken. ' +
          'Open the page over https: or as localhost, and not in a private window.',
      );
    }
    const folder = folderOf(source);
    const waitingTimer = setTimeout(onWaiting, ASK_AGAIN_MS);
    const release = await acquireLock(`segwatch.consume.${folder}`, signal).finally(() =>
      clearTimeout(waitingTimer),
    );
    this.#claimed.add(folder);
    this.#notes.tellSoon();
    const askTimer = setInterval(() => this.#channel.postMessage(folder), ASK_AGAIN_MS);
    const end = (): void => {
      clearInterval(askTimer);
      this.#claimed.delete(folder);
      this.#notes.tellSoon();
      release();
    };
    if (signal.aborted) end();
    signal.addEventListener('abort', end);
    return (await this.#request(folder).finally(() => clearInterval(askTimer))).store;
  }

  #show(folder: string): void {
    this.#request(folder).catch((error: unknown) => this.#warn(messageOf(error)));
  }

  #request(folder: string): Promise<Held> {
    const request = this.#requests.get(folder) ?? this.#open(folder);
    this.#requests.set(folder, request);
    return request;
  }

  async #open(name: string): Promise<Held> {
    const release = await acquireLock(`segwatch.store.${name}`);
    try {
      const directory = await (await this.#root)?.getDirectoryHandle(name, { create: true });
      if (!directory) throw new Error('no storage');
      const folder = new OpfsFolder(directory);
      const store = new PartStore(folder, browserPlatform);
      const restored = await store.restore();
      this.#receiver.adoptStored(restored, store);
      if (restored.unreadable.length > 0) {
        this.#warn(
          `${plural(restored.unreadable.length, 'stored transfer')} cannot be read: damaged, or written by a newer Segwatch. The files are left as they are.`,
        );
      }
      const letGo = async (): Promise<void> => {
        this.#receiver.forgetStore(store);
        await store.flush().catch(() => {});
        await folder.closeAll();
        release();
      };
      this.#held.set(name, { store, letGo });
      this.#noteElsewhere(name, undefined);
      this.#notes.tellSoon();
      return { store, letGo };
    } catch (cause) {
      release();
      this.#requests.delete(name);
      const message = `The browser’s store could not be opened (${messageOf(cause)}). Make room, and reload the page.`;
      throw new SegwatchError('storage', message, { cause });
    }
  }

  async #handOver(folder: string): Promise<void> {
    const held = this.#held.get(folder);
    if (!held || this.#claimed.has(folder)) return;
    this.#held.delete(folder);
    this.#requests.delete(folder);
    await held.letGo();
    this.#show(folder);
  }

  #noteElsewhere(folder: string, store: StoreElsewhere | undefined): void {
    if (store) this.#elsewhere.set(folder, store);
    else this.#elsewhere.delete(folder);
    this.#onElsewhere([...this.#elsewhere.values()]);
  }

  #describe(): Map<string, StoreElsewhere | undefined> {
    const counts = new Map<string, { transfers: number; messages: number }>();
    function count(source: string, what: 'transfers' | 'messages'): void {
      const its = counts.get(source) ?? { transfers: 0, messages: 0 };
      its[what]++;
      counts.set(source, its);
    }
    for (const { ownsBytes, identity } of this.#receiver.tracker.all())
      if (ownsBytes) count(identity.source, 'transfers');
    for (const { source } of this.#receiver.messages.consumed()) count(source, 'messages');

    const stores = new Map<string, StoreElsewhere | undefined>(
      [...this.#held.keys()].map((each) => [each, undefined]),
    );
    for (const [source, its] of counts) {
      const folder = folderOf(source);
      const isConsuming = this.#claimed.has(folder);
      if (stores.has(folder))
        stores.set(folder, { ...its, folder, source, isConsuming, tabOpenedAt: this.#openedAt });
    }
    return stores;
  }
}

function folderOf(source: string): string {
  return fingerprint(encodeText(source)).toString(36);
}
