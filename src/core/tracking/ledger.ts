import { LIMITS } from '../limits.ts';
import { RangeSet, type Range } from '../ranges.ts';
import { appendToLog, emptyLog, isNew, KIND, type LoggedArrival } from './arrival.ts';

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
  lastNewAt = 0;
  /** The longest that a hole stayed open before a late segment filled it. */
  worstLateMs = 0;

  readonly #held = new RangeSet();
  /** Sparse: position in the log by segment number. */
  readonly #positions: number[] = [];
  /** Each time a number skipped ahead, opening holes below it. Both fields rise. */
  readonly #jumps: { to: number; at: number }[] = [];

  get received(): number {
    return this.#held.size;
  }

  has(seq: number): boolean {
    return this.#positions[seq] !== undefined;
  }

  fingerprintOf(seq: number): number | undefined {
    const position = this.#positions[seq];
    return position === undefined ? undefined : this.log.fingerprint[position];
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

  #hold({ seq, at, size, kind }: LoggedArrival): void {
    this.#positions[seq] = this.log.seq.length;
    this.#held.add(seq);
    this.bytes += size;
    this.lastNewAt = at;
    if (kind === KIND.resent) this.resent.add(seq);
    if (kind === KIND.late) {
      this.late.add(seq);
      const openedAt = this.#jumps[this.#countJumps((jump) => jump.to < seq)]?.at ?? at;
      this.worstLateMs = Math.max(this.worstLateMs, at - openedAt);
    }
    if (seq > this.highest + 1) this.#jumps.push({ to: seq, at });
    this.highest = Math.max(this.highest, seq);
  }

  /** How many jumps pass a test that holds for a leading run of them. */
  #countJumps(test: (jump: { to: number; at: number }) => boolean): number {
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
