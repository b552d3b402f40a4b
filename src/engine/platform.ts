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
  createHasher(): Hasher;
  /** Where hashers work in the background and are far behind, resolves once they can take more. */
  hashingRoom?(): Promise<void> | undefined;
}

/** SHA-256. It takes nothing after `digest`. */
export interface Hasher {
  update(bytes: Bytes): void;
  digest(): Promise<string>;
}
