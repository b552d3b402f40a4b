import { joinBytes, MIB, type Bytes } from '../core/bytes.ts';

const SLAB_BYTES = 2 * MIB;

interface Slab {
  bytes: Bytes;
  filled: number;
  /** Copies in it that have not been released. */
  users: number;
}

/** Its bytes are valid until it is released. */
export interface Staged {
  bytes: Bytes;
  slab?: Slab;
}

/**
 * Holds bytes that wait for the disk or for a receipt, in slabs that are used again and again. Buffers of
 * their own would outlive the cheap collections of young objects, and bring on a full one every few megabytes.
 */
export class Staging {
  /** Weak, so that the memory goes back once a rush is over. */
  readonly #free: WeakRef<Slab>[] = [];
  #slab: Slab | undefined;

  /** Copies the parts, joined. */
  add(...parts: Bytes[]): Staged {
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    if (length > SLAB_BYTES / 2) return { bytes: joinBytes(parts) };
    const slab = this.#slabWithRoom(length);
    const bytes = slab.bytes.subarray(slab.filled, slab.filled + length);
    for (const part of parts) {
      slab.bytes.set(part, slab.filled);
      slab.filled += part.length;
    }
    slab.users++;
    return { bytes, slab };
  }

  /** Call at most once for each copy. One that is never released leaves its slab to the garbage collector. */
  release({ slab }: Staged): void {
    if (!slab || --slab.users > 0) return;
    slab.filled = 0;
    if (slab !== this.#slab) this.#free.push(new WeakRef(slab));
  }

  #slabWithRoom(length: number): Slab {
    if (this.#slab && this.#slab.filled + length <= SLAB_BYTES) return this.#slab;
    let slab: Slab | undefined;
    while (!slab && this.#free.length > 0) slab = this.#free.pop()?.deref();
    return (this.#slab = slab ?? { bytes: new Uint8Array(SLAB_BYTES), filled: 0, users: 0 });
  }
}
