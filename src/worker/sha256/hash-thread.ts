import { MIB, type Bytes } from '../../core/bytes.ts';
import { LIMITS } from '../../core/limits.ts';
import type { Hasher } from '../../engine/platform.ts';
import { loadSha256 } from './hasher.ts';
import type { Answer, Batch } from './thread.ts';

const BATCH_BYTES = MIB;
const SPARE_BUFFERS = 8;

type Port = Pick<Worker, 'postMessage' | 'addEventListener'>;

interface Asker {
  resolve(digest: string): void;
  reject(error: Error): void;
}

/**
 * Hashes on another thread, so that this one goes on with the socket and the store. The bytes of all hashers
 * are copied into shared batches. Until that thread is ready, and if it fails, new hashers work on this one.
 */
export class HashThread {
  #port: Port | undefined;
  readonly #spare: ArrayBuffer[] = [];
  /** For each batch that is out, those who wait for its digests. */
  readonly #unanswered: Asker[][] = [];
  readonly #waitingForRoom: (() => void)[] = [];
  readonly #abandoned = new FinalizationRegistry<number>((id) => this.#batch.abandoned.push(id));
  #state: 'starting' | 'ready' | 'failed' = 'starting';
  #createLocal: (() => Hasher) | undefined;
  #batch = this.#newBatch();
  #askers: Asker[] = [];
  #filled = 0;
  #lastId = 0;

  constructor(start: () => Port) {
    try {
      this.#port = start();
    } catch {
      // Some browsers have no workers inside workers.
      return;
    }
    this.#port.addEventListener('message', ({ data }: MessageEvent<Answer | 'ready'>) => {
      if (data === 'ready') this.#state = 'ready';
      else this.#take(data);
    });
    this.#port.addEventListener('error', (event) => {
      // Left alone, it would reach the page as a crash of the whole engine.
      event.preventDefault();
      this.#state = 'failed';
      this.#failAll();
    });
  }

  createHasher(): Hasher {
    if (this.#state !== 'ready') return (this.#createLocal ??= loadSha256())();
    const id = ++this.#lastId;
    const hasher: Hasher = {
      update: (bytes) => this.#update(id, bytes),
      digest: () => {
        this.#abandoned.unregister(hasher);
        return new Promise((resolve, reject) => this.#finish(id, { resolve, reject }));
      },
    };
    this.#abandoned.register(hasher, id, hasher);
    return hasher;
  }

  room(): Promise<void> | undefined {
    return this.#hasRoom ? undefined : new Promise((resolve) => this.#waitingForRoom.push(resolve));
  }

  get #hasRoom(): boolean {
    // Small transfers fill no batch, so those that wait for one are counted too.
    return (
      this.#unanswered.length * BATCH_BYTES < LIMITS.hashBacklogBytes && this.#askers.length < LIMITS.prefetch
    );
  }

  #update(id: number, bytes: Bytes): void {
    for (let at = 0; at < bytes.length;) {
      const slice = bytes.subarray(at, at + BATCH_BYTES - this.#filled);
      new Uint8Array(this.#batch.buffer).set(slice, this.#filled);
      this.#batch.runs.push(id, slice.length);
      at += slice.length;
      if ((this.#filled += slice.length) === BATCH_BYTES) this.#send();
    }
  }

  #finish(id: number, asker: Asker): void {
    this.#batch.finished.push(id);
    this.#askers.push(asker);
    // Otherwise it goes with the next answer, so that a flood of small transfers shares batches.
    if (this.#unanswered.length === 0) this.#send();
  }

  #send(): void {
    this.#unanswered.push(this.#askers);
    if (this.#state === 'failed') this.#failAll();
    else this.#port?.postMessage(this.#batch, [this.#batch.buffer]);
    this.#batch = this.#newBatch();
    this.#askers = [];
    this.#filled = 0;
  }

  #take({ buffer, digests }: Answer): void {
    if (this.#spare.length < SPARE_BUFFERS) this.#spare.push(buffer);
    this.#unanswered.shift()?.forEach((asker, index) => asker.resolve(digests[index] ?? ''));
    if (this.#askers.length > 0) this.#send();
    if (this.#hasRoom) for (const wake of this.#waitingForRoom.splice(0)) wake();
  }

  #failAll(): void {
    const error = new Error('The thread that computes digests has failed. Try again.');
    for (const asker of [...this.#unanswered.splice(0).flat(), ...this.#askers.splice(0)])
      asker.reject(error);
    for (const wake of this.#waitingForRoom.splice(0)) wake();
  }

  #newBatch(): Batch {
    return {
      buffer: this.#spare.pop() ?? new ArrayBuffer(BATCH_BYTES),
      runs: [],
      finished: [],
      abandoned: [],
    };
  }
}
