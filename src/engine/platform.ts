import type { Bytes } from '../core/bytes.ts';

/** What the engine needs from the browser or from Node. */
export interface Platform {
  /** Milliseconds since 1970. */
  now(): number;
  /** Returns a function that cancels the timer. */
  setTimer(ms: number, action: () => void): () => void;
  /** Unique, and safe in a file name or a routing key. */
  newId(): string;
  random(): number;
  /** `size` is how many bytes will follow, which lets a platform choose its fastest way. */
  createHasher(size: number): Hasher;
}

/** SHA-256. Await each `update` before the next call. */
export interface Hasher {
  update(bytes: Bytes): Promise<void> | void;
  digest(): Promise<string>;
}
