import { sha256 } from '@noble/hashes/sha2.js';
import { toHex, type Bytes } from '../../core/bytes.ts';
import type { Hasher } from '../../engine/platform.ts';
import { BLOCK_BYTES, createCompressor, INITIAL_STATE, type Compressor } from './compressor.ts';

// `crypto.subtle` cannot hash in steps, and is absent over plain HTTP. Hashing is the largest cost of a
// verified transfer, so it has WebAssembly of its own; `npm run bench -- hash` compares that with libraries.

const LENGTH_BYTES = 8;

/** Returns the way to make hashers that suits this browser. */
export function loadSha256(): () => Hasher {
  try {
    const compressor = createCompressor();
    return () => new WasmHasher(compressor);
  } catch {
    // Locked-down browsers turn WebAssembly off, and old processors lack its SIMD.
    return createScriptHasher;
  }
}

export class WasmHasher implements Hasher {
  readonly #compressor: Compressor;
  readonly #state = Int32Array.from(INITIAL_STATE);
  /** Holds the last `length % BLOCK_BYTES` bytes, which do not fill a block yet. */
  readonly #tail = new Uint8Array(BLOCK_BYTES);
  #length = 0;

  constructor(compressor: Compressor) {
    this.#compressor = compressor;
  }

  update(bytes: Bytes): void {
    const { input } = this.#compressor;
    let filled = this.#length % BLOCK_BYTES;
    input.set(this.#tail);
    this.#length += bytes.length;
    for (let at = 0; at < bytes.length;) {
      const slice = bytes.subarray(at, at + input.length - filled);
      input.set(slice, filled);
      at += slice.length;
      filled += slice.length;
      const whole = filled - (filled % BLOCK_BYTES);
      this.#compressor.compress(this.#state, whole);
      if (at === bytes.length) this.#tail.set(input.subarray(whole, filled));
      filled = 0;
    }
  }

  digest(): Promise<string> {
    const padding = new Uint8Array(
      BLOCK_BYTES - ((this.#length + LENGTH_BYTES) % BLOCK_BYTES) + LENGTH_BYTES,
    );
    padding[0] = 0x80;
    new DataView(padding.buffer).setBigUint64(padding.length - LENGTH_BYTES, BigInt(this.#length) * 8n);
    this.update(padding);
    const words = Array.from(this.#state, (each) => (each >>> 0).toString(16).padStart(8, '0'));
    return Promise.resolve(words.join(''));
  }
}

function createScriptHasher(): Hasher {
  const hash = sha256.create();
  return { update: (bytes) => void hash.update(bytes), digest: () => Promise.resolve(toHex(hash.digest())) };
}
