import { MIB } from '../../core/bytes.ts';
import { SegwatchError, toProblem } from '../../core/errors.ts';
import { LIMITS } from '../../core/limits.ts';
import type { Delivery, Link, Tag } from '../link.ts';
import type { Platform } from '../platform.ts';
import type { Intake } from './intake.ts';

const BATCH_SIZE = LIMITS.prefetch / 2;
const BATCH_BYTES = 16 * MIB;
/** A batch that is not full goes once deliveries pause for this long, or after this many such looks. */
const PAUSE_MS = 25;
const MOST_LOOKS = 8;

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
  #batchBytes = 0;
  #isUrgent = false;
  #cancelTimer: (() => void) | undefined;
  #settling: Promise<void> | undefined;
  #isDueAgain = false;

  constructor(link: Link, intake: Intake, platform: Platform) {
    this.#link = link;
    this.#intake = intake;
    this.#platform = platform;
  }

  add({ tag, body }: Delivery, isUrgent: boolean): void {
    this.#batch.push(tag);
    this.#batchBytes += body.length;
    if (this.#batch.length >= BATCH_SIZE || this.#batchBytes >= BATCH_BYTES) void this.#settle();
    else if (isUrgent && !this.#isUrgent) {
      this.#isUrgent = true;
      this.#cancelTimer?.();
      // Even an urgent one waits for what has already reached us, or a flood of small transfers would flush each.
      this.#cancelTimer = this.#platform.setTimer(0, () => void this.#settle());
    } else if (!this.#cancelTimer) this.#settleAtPause(MOST_LOOKS);
  }

  drain(): Promise<void> {
    this.isDraining = true;
    return this.#settle();
  }

  /** Each flush costs a sync, so under a flood the batch is left to fill. */
  #settleAtPause(looksLeft: number): void {
    const seen = this.#batch.length;
    this.#cancelTimer = this.#platform.setTimer(PAUSE_MS, () => {
      if (this.#batch.length > seen && looksLeft > 1) this.#settleAtPause(looksLeft - 1);
      else void this.#settle();
    });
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
        this.#batchBytes = 0;
        this.#isUrgent = false;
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
