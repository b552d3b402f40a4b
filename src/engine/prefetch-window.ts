import { LIMITS } from '../core/limits.ts';
import type { Platform } from './platform.ts';
import { Signal } from './signal.ts';

const QUIET_MS = 100;
/** A quorum queue writes an acknowledgement to its disks before it fills the room that it made. */
const REFILL_MS = 1_000;
const LONGEST_WAIT_MS = 2_000;

/** Counts the deliveries that a link has yet to settle, and so tells whether the broker can send more. */
export class PrefetchWindow {
  readonly #platform: Platform;
  readonly #arrival: Signal;
  #delivered = 0;
  #settled = 0;
  #expectsRefill = false;

  constructor(platform: Platform) {
    this.#platform = platform;
    this.#arrival = new Signal(platform);
  }

  get delivered(): number {
    return this.#delivered;
  }

  get unsettled(): number {
    return this.#delivered - this.#settled;
  }

  noteDelivery(): void {
    this.#delivered++;
    this.#expectsRefill = false;
    this.#arrival.notify();
  }

  /**
   * Returns a check to make after the next round trip. All that comes before its answer was sent before
   * the broker saw these settled. If that fills the window, the broker was waiting for us.
   */
  noteSettled(count: number): () => boolean {
    const settledBefore = this.#settled;
    this.#expectsRefill ||= this.#isFull(settledBefore);
    this.#settled += count;
    return () => this.#isFull(settledBefore);
  }

  /**
   * Waits for a moment at which to cancel. A quorum queue takes back what is on its way inside the broker
   * just then, and counts it as delivered. Nothing is on its way when the window is full or the queue is
   * quiet. Under a trickle that allows neither, the best moment is straight after a delivery.
   */
  async waitForPause(roundTrip: () => Promise<unknown>): Promise<void> {
    const deadline = this.#platform.now() + LONGEST_WAIT_MS;
    while (!this.#isFull(this.#settled) && this.#platform.now() < deadline) {
      const seen = this.#delivered;
      await this.#arrival.wait(this.#expectsRefill ? REFILL_MS : QUIET_MS);
      // The silence may be only the network's, or our own.
      if (this.#delivered === seen) await roundTrip();
      if (this.#delivered === seen) return;
    }
  }

  #isFull(settled: number): boolean {
    return this.#delivered - settled >= LIMITS.prefetch;
  }
}
