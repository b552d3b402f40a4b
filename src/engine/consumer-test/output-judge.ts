import type { Output, OutputFile } from './rig.ts';
import type { Trial } from './trial.ts';

/** An empty file may only just have been created. */
const EMPTY_MS = 300;

/** Lays each file that a consumer writes to the case that it came from, whatever its name and however late. */
export class OutputJudge {
  /** A file has appeared at all. */
  hasSeenAny = false;
  /** Some file is neither right, nor yet known to be finished. */
  isUnsettled = false;
  /** Only one case has an empty payload, so a second empty file is a mistake in another. */
  #hasSeenEmpty = false;
  readonly #output: Output;
  readonly #judged = new WeakSet<OutputFile>();
  /** The case that was running when each appeared. */
  readonly #during = new WeakMap<OutputFile, Trial>();

  constructor(output: Output) {
    this.#output = output;
  }

  /** `begun` ends with the running case. Other bytes count as wrong once they have not changed for `stillMs`. */
  async look(begun: readonly Trial[], now: number, stillMs: number): Promise<void> {
    this.isUnsettled = false;
    for (const file of await this.#output.list()) {
      const during = this.#during.get(file) ?? begun.at(-1);
      if (this.#judged.has(file) || !during) continue;
      this.#during.set(file, during);
      this.hasSeenAny = true;
      const isEmpty = file.size === 0;
      const owner = begun.findLast(({ right }) => right.has(file.sha256) && !(isEmpty && this.#hasSeenEmpty));
      if (now - file.since < (owner ? (isEmpty ? EMPTY_MS : 0) : stillMs)) {
        this.isUnsettled = true;
        continue;
      }
      this.#judged.add(file);
      this.#hasSeenEmpty ||= isEmpty && owner !== undefined;
      if (owner) owner.right.set(file.sha256, true);
      else await ((await makerOf(file, begun)) ?? during).failWithBytes(file);
    }
  }
}

async function makerOf({ sha256 }: OutputFile, begun: readonly Trial[]): Promise<Trial | undefined> {
  for (const trial of begun.toReversed()) if (await trial.habitBehind(sha256)) return trial;
  return undefined;
}
