import { messageOf, SegwatchError } from '../core/errors.ts';
import type { Link } from './link.ts';
import type { Platform } from './platform.ts';
import { Signal } from './signal.ts';

export interface ReconnectorHandlers<Opened extends Link> {
  /** Sets up each new link. A rejection counts as the loss of that link. */
  opened(link: Opened): Promise<void> | void;
  /** Returns whether to try again. */
  lost(error: SegwatchError): boolean;
  /** For a caller that is in no hurry. */
  longestDelayMs?(): number | undefined;
}

const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 5_000;
/** A link that dies sooner does not reset the back-off, or a failing set-up would spin. */
const STABLE_MS = 5_000;

/** Whether trying again can help without the user changing anything. */
export function isPassing({ code }: SegwatchError): boolean {
  return code === 'unreachable' || code === 'connection-lost' || code === 'storage';
}

/** Keeps one link open, with back-off and jitter, from its creation until `stop`. */
export class Reconnector<Opened extends Link = Link> {
  readonly #pause: Signal;
  #link: Opened | undefined;
  #stopped = false;

  constructor(dial: () => Promise<Opened>, platform: Platform, handlers: ReconnectorHandlers<Opened>) {
    this.#pause = new Signal(platform);
    void this.#run(dial, platform, handlers);
  }

  /** Cuts the current wait short. */
  retryNow(): void {
    this.#pause.notify();
  }

  stop(): void {
    this.#stopped = true;
    this.#link?.close();
    this.#pause.notify();
  }

  async #run(
    dial: () => Promise<Opened>,
    platform: Platform,
    handlers: ReconnectorHandlers<Opened>,
  ): Promise<void> {
    for (let failures = 0; !this.#stopped; failures++) {
      let error: SegwatchError;
      try {
        this.#link = await dial();
        if (this.#stopped) return this.#link.close();
        await handlers.opened(this.#link);
        const openedAt = platform.now();
        error = await this.#link.closed;
        if (platform.now() - openedAt >= STABLE_MS) failures = 0;
      } catch (cause) {
        error =
          cause instanceof SegwatchError
            ? cause
            : new SegwatchError('unexpected', messageOf(cause), { cause });
        this.#link?.close();
      }
      this.#link = undefined;
      if (this.#stopped || !handlers.lost(error)) return;
      const delayMs = Math.min(
        FIRST_DELAY_MS * 2 ** failures,
        handlers.longestDelayMs?.() ?? LONGEST_DELAY_MS,
      );
      if (!this.#stopped) await this.#pause.wait(delayMs * (0.5 + platform.random() / 2));
    }
  }
}
