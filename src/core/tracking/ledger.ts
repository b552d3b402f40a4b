import { LIMITS } from '../limits.ts';
import { RangeSet, type Range } from '../ranges.ts';
import { appendToLog, emptyLog, isNew, KIND, type LoggedArrival } from './arrival.ts';

/** A number skipped ahead to `to` at the time `at`. The highest number before it had come at `since`. */
export interface Jump {
  to: number;
  since: number;
  at: number;
}

/** Which numbers of one transfer came, when, and how. It judges nothing. */
export class Ledger {
  readonly log = emptyLog();
  readonly late = new RangeSet();
  readonly resent = new RangeSet();
  readonly duplicated = new RangeSet();
  duplicates = 0;
  bytes = 0;
  highest = -1;
  lastAt = 0;
  /** The latest arrival that was no repeat. */
  lastNew: LoggedArrival | undefined;
  /** The longest that a hole stayed open before a late segment filled it. */
  worstLateMs = 0;

  readonly #held = new RangeSet();
  /** Sparse: position in the log by segment number. */
  readonly #positions: number[] = [];
  /** Each time a number skipped ahead, opening holes below it. Every field rises. */
  readonly #jumps: Jump[] = [];

  get received(): number {
    return this.#held.size;
  }

  get lastNewAt(): number {
    return this.lastNew?.at ?? 0;
  }

  has(seq: number): boolean {
    return this.#positions[seq] !== undefined;
  }

  fingerprintOf(seq: number): number | undefined {
    const position = this.#positions[seq];
    return position === undefined ? undefined : this.log.fingerprint[position];
  }

  sizeOf(seq: number): number {
    return this.log.size[this.#positions[seq] ?? -1] ?? 0;
  }

  arrivedAt(seq: number): number | undefined {
    const position = this.#positions[seq];
    return position === undefined ? undefined : this.log.at[position];
  }

  /** The nearest smaller number that is here. */
  below(seq: number): number | undefined {
    return this.#held.below(seq);
  }

  /** The nearest larger number that is here. */
  above(seq: number): number | undefined {
    return this.#held.above(seq);
  }

  /** The skip that opened the hole at this number. Undefined above the highest. */
  jumpOver(seq: number): Jump | undefined {
    return this.#jumps[this.#countJumps((jump) => jump.to < seq)];
  }

  held(): Range[] {
    return this.#held.ranges();
  }

  holesBelow(end: number): Range[] {
    return this.#held.gapsBelow(end);
  }

  /** Every hole below the returned number was already open at `time`. */
  holesOpenAt(time: number): number {
    return this.#jumps[this.#countJumps((jump) => jump.at <= time) - 1]?.to ?? 0;
  }

  enter(entry: LoggedArrival): void {
    const { seq, at, kind } = entry;
    this.lastAt = at;
    if (isNew(kind)) this.#hold(entry);
    else if (kind === KIND.duplicate) {
      this.duplicates++;
      this.duplicated.add(seq);
    }
    if (isNew(kind) || this.log.seq.length - this.received < LIMITS.loggedRepeats)
      appendToLog(this.log, entry);
  }

  #hold(entry: LoggedArrival): void {
    const { seq, at, size, kind } = entry;
    this.#positions[seq] = this.log.seq.length;
    this.#held.add(seq);
    this.bytes += size;
    this.lastNew = { seq, at, size, kind, fingerprint: entry.fingerprint };
    if (kind === KIND.resent) this.resent.add(seq);
    if (kind === KIND.late) {
      this.late.add(seq);
      const openedAt = this.jumpOver(seq)?.at ?? at;
      this.worstLateMs = Math.max(this.worstLateMs, at - openedAt);
    }
    if (seq > this.highest + 1) this.#jumps.push({ to: seq, since: this.arrivedAt(this.highest) ?? 0, at });
    this.highest = Math.max(this.highest, seq);
  }

  /** How many jumps pass a test that holds for a leading run of them. */
  #countJumps(test: (jump: Jump) => boolean): number {
    let low = 0;
    let high = this.#jumps.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const jump = this.#jumps[middle];
      if (jump && test(jump)) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
