import { LIMITS } from '../../core/limits.ts';
import { clampRanges, RangeSet, type Range } from '../../core/ranges.ts';
import { noneInjected, planSteps, type Faults, type Step } from '../../core/sending/faults.ts';

export type DueStep = Step & { isResend?: boolean };

/** Decides which message of a send goes next, and when: the plan, its delayed steps, and resends. */
export class Schedule {
  readonly injected = noneInjected();
  readonly #total: number;
  readonly #plan: Iterator<Step, void>;
  readonly #intervalMs: number;
  readonly #delayed: { step: Step; dueAt: number }[] = [];
  readonly #wanted = new RangeSet();
  #resendsLeft: number;
  #upcoming: Step | undefined;
  #nextAt = -Infinity;
  #highestPlanned = -1;

  /** `pace` is in messages a second; 0 is as fast as the broker takes them. */
  constructor(total: number, faults: Faults, pace: number) {
    this.#total = total;
    this.#plan = planSteps(total, faults, this.injected);
    this.#intervalMs = pace > 0 ? 1000 / pace : 0;
    this.#resendsLeft = total * LIMITS.resendFactor;
    this.#advance();
  }

  get isPlanDone(): boolean {
    return !this.#upcoming && this.#delayed.length === 0;
  }

  /** When the next message is due, or Infinity if none is waiting. */
  get dueAt(): number {
    const isWaiting = this.#upcoming !== undefined || this.#wanted.size > 0;
    return Math.min(isWaiting ? this.#nextAt : Infinity, this.#delayed[0]?.dueAt ?? Infinity);
  }

  /** Anyone can send feedback, so it is held to numbers whose turn has passed, and to a cap in all. */
  request(ranges: readonly Range[]): void {
    const highest = this.#upcoming ? this.#highestPlanned : this.#total - 1;
    if (this.#resendsLeft === 0) return;
    for (const [first, last] of clampRanges(ranges, 0, highest)) this.#wanted.add(first, last);
  }

  /** Repeats one segment, to which a consumer that has finished answers `done` again. */
  probe(): void {
    if (this.isPlanDone) this.request([[this.#highestPlanned, this.#highestPlanned]]);
  }

  next(now: number): DueStep | undefined {
    if ((this.#delayed[0]?.dueAt ?? Infinity) <= now) return this.#delayed.shift()?.step;
    if (now < this.#nextAt) return undefined;
    const step = this.#nextResend() ?? this.#nextPlanned(now);
    // Timers are coarse, so a paced send may catch up a little, but not after a long wait.
    if (step) this.#nextAt = (now - this.#nextAt < 100 ? this.#nextAt : now) + this.#intervalMs;
    return step;
  }

  #nextResend(): DueStep | undefined {
    for (let seq = this.#wanted.shift(); seq !== undefined; seq = this.#wanted.shift()) {
      if (this.#resendsLeft === 0) continue;
      this.#resendsLeft--;
      return { seq, isResend: true };
    }
    return undefined;
  }

  #nextPlanned(now: number): Step | undefined {
    for (let step = this.#upcoming; step; step = this.#upcoming) {
      this.#highestPlanned = Math.max(this.#highestPlanned, step.seq);
      this.#advance();
      if (!step.delayMs) return step;
      this.#delayed.push({ step, dueAt: now + step.delayMs });
    }
    return undefined;
  }

  #advance(): void {
    this.#upcoming = this.#plan.next().value ?? undefined;
  }
}
