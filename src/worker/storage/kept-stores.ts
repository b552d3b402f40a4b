import { encodeText } from '../../core/bytes.ts';
import { messageOf, SegwatchError } from '../../core/errors.ts';
import { plural } from '../../core/text/format.ts';
import { fingerprint } from '../../core/tracking/fingerprint.ts';
import type { Receiver } from '../../engine/receive/receiver.ts';
import { PartStore } from '../../engine/store/part-store.ts';
import { browserPlatform } from '../platform.ts';
import { acquireLock } from './locks.ts';
import { entryNames, opfsDirectory, OpfsFolder } from './opfs-folder.ts';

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

  constructor(receiver: Receiver, warn: (message: string) => void) {
    this.#receiver = receiver;
    this.#warn = warn;
    this.#channel.onmessage = ({ data: folder }: MessageEvent<string>) => void this.#handOver(folder);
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
    const folder = fingerprint(encodeText(source)).toString(36);
    const waitingTimer = setTimeout(onWaiting, ASK_AGAIN_MS);
    const release = await acquireLock(`segwatch.consume.${folder}`, signal).finally(() =>
      clearTimeout(waitingTimer),
    );
    this.#claimed.add(folder);
    const askTimer = setInterval(() => this.#channel.postMessage(folder), ASK_AGAIN_MS);
    const end = (): void => {
      clearInterval(askTimer);
      this.#claimed.delete(folder);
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
}
