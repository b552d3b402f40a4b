import type { Platform } from './platform.ts';

/** Lets loops sleep until something that they look at may have changed. */
export class Signal {
  readonly #platform: Platform;
  readonly #waiters = new Set<() => void>();

  constructor(platform: Platform) {
    this.#platform = platform;
  }

  wait(timeoutMs = Infinity): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        cancel?.();
        this.#waiters.delete(wake);
        resolve();
      };
      // Timers overflow at 2^31 ms and then fire at once.
      const cancel =
        timeoutMs < Infinity ? this.#platform.setTimer(Math.min(timeoutMs, 2 ** 30), wake) : undefined;
      this.#waiters.add(wake);
    });
  }

  notify(): void {
    for (const wake of this.#waiters) wake();
  }
}
