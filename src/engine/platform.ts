import type { Bytes } from '../core/bytes.ts';
import type { DigestAlgorithm } from '../core/wire/headers.ts';

/** What the engine needs from the browser or from Node. */
export interface Platform {
  /** Milliseconds since 1970. */
  now(): number;
  /** Returns a function that cancels the timer. */
  setTimer(ms: number, action: () => void): () => void;
  /** Unique, and safe in a file name or a routing key. */
  newId(): string;
  random(): number;
  /** `expectedSize` only helps to choose the fastest way. The digest is right for any number of bytes. */
  createHasher(expectedSize?: number, algorithm?: DigestAlgorithm): Hasher;
}

/** SHA-256 unless another was asked for. It takes nothing after `digest`. */
export interface Hasher {
  update(bytes: Bytes): void;
  digest(): Promise<string>;
}
