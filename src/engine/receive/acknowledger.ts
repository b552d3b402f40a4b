import { SegwatchError, toProblem } from '../../core/errors.ts';
import { LIMITS } from '../../core/limits.ts';
import type { Link, Tag } from '../link.ts';
import type { Platform } from '../platform.ts';
import type { Intake } from './intake.ts';

const BATCH_SIZE = LIMITS.prefetch / 2;
const BATCH_MS = 25;

/**
 * Acknowledges one link's deliveries in batches, each only after the intake has flushed it. It ends with
 * its link, because an old tag would settle some other message on a new one.
 */
export class Acknowledger {
  /** It takes no more deliveries. */
  isDraining = false;
  readonly #link: Link;
  readonly #intake: Intake;
  readonly #platform: Platform;
  #batch: Tag[] = [];
  #cancelTimer: (() => void) | undefined;
  #settling: Promise<void> | undefined;
  #isDueAgain = false;

  constructor(link: Link, intake: Intake, platform: Platform) {
    this.#link = link;
    this.#intake = intake;
    this.#platform = platform;
  }

  add(tag: Tag, isUrgent: boolean): void {
    this.#batch.push(tag);
    if (this.#batch.length >= BATCH_SIZE) void this.#settle();
    // Even an urgent one waits for what has already reached us, or a flood of small transfers would flush each.
    else this.#cancelTimer ??= this.#platform.setTimer(isUrgent ? 0 : BATCH_MS, () => void this.#settle());
  }

  drain(): Promise<void> {
    this.isDraining = true;
    return this.#settle();
  }

  #settle(): Promise<void> {
    this.#isDueAgain = true;
    return (this.#settling ??= this.#settleWhileDue());
  }

  async #settleWhileDue(): Promise<void> {
    try {
      while (this.#isDueAgain) {
        this.#isDueAgain = false;
        this.#cancelTimer?.();
        this.#cancelTimer = undefined;
        const batch = this.#batch;
        this.#batch = [];
        await this.#intake.flush();
        if (batch.length > 0) this.#link.ack(batch);
      }
    } catch (cause) {
      // No later batch may be acknowledged: that would settle the failed one too.
      this.isDraining = true;
      this.#batch = [];
      const { code, message } = toProblem(cause);
      this.#link.close(new SegwatchError(code, message, { cause }));
    }
    this.#settling = undefined;
  }
}
