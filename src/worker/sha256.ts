import { createSHA256, type IHasher } from 'hash-wasm';
import type { Bytes } from '../core/bytes.ts';
import type { Hasher } from '../engine/platform.ts';

// `crypto.subtle` cannot hash in steps, and is absent over plain HTTP. One wasm instance serves all
// hashers, which take turns by saving and loading its state.

let wasm: IHasher | undefined;
const loading = createSHA256().then((loaded) => (wasm = loaded));
let current: WasmHasher | undefined;

export class WasmHasher implements Hasher {
  #state: Uint8Array | undefined;
  /** What came before the wasm had loaded. */
  #early: Bytes[] = [];

  update(bytes: Bytes): void {
    if (wasm) WasmHasher.#switchTo(this, wasm).update(bytes);
    else this.#early.push(bytes);
  }

  async digest(): Promise<string> {
    const digest = WasmHasher.#switchTo(this, await loading).digest('hex');
    current = undefined;
    return digest;
  }

  static #switchTo(next: WasmHasher, instance: IHasher): IHasher {
    if (current === next) return instance;
    if (current) current.#state = instance.save();
    current = next;
    if (next.#state) instance.load(next.#state);
    else instance.init();
    for (const bytes of next.#early.splice(0)) instance.update(bytes);
    return instance;
  }
}
