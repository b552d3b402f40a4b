import { numberIn } from './columns.ts';
import type { Carrier } from './content.ts';

// How values behave across messages. A run is what would be one transfer.

export type Run = Carrier[];

/** Those with one id, until `isNext` says that another run begins. */
export function runsOf(
  rows: Carrier[],
  id: string | undefined,
  isNext: (before: Carrier, row: Carrier) => boolean,
): Run[] {
  const runs: Run[] = [];
  const open = new Map<string | undefined, Run>();
  for (const row of rows) {
    const name = id && row.cells.get(id)?.text;
    const run = open.get(name);
    const before = run?.at(-1);
    if (run && before && isNext(before, row)) run.push(row);
    else runs.push([row]);
    if (run?.at(-1) !== row) open.set(name, runs.at(-1) ?? []);
  }
  return runs;
}

/** Each message of a run with the one before it. */
export function stepsOf(runs: Run[]): [Carrier, Carrier][] {
  return runs.flatMap((run) => run.slice(1).map((row, at): [Carrier, Carrier] => [run[at] ?? row, row]));
}

export function isSteady(runs: Run[], key: string): boolean {
  return runs.every((run) => run.every(({ cells }) => cells.get(key)?.text === run[0]?.cells.get(key)?.text));
}

/** All but the last have one size, and the last is no larger. */
export function isCutEvenly(run: Run): boolean {
  const size = run[0]?.data.length ?? 0;
  return run.every(({ data }, at) => (at < run.length - 1 ? data.length === size : data.length <= size));
}

export function endsShort(run: Run): boolean {
  return (run.at(-1)?.data.length ?? 0) < (run[0]?.data.length ?? 0);
}

/** How many steps go up by one, and how many by the bytes between. */
export function countSteps(runs: Run[], key: string): { index: number; offset: number } {
  const counts = { index: 0, offset: 0 };
  for (const [before, row] of stepsOf(runs)) {
    const step = numberIn(row, key) - numberIn(before, key);
    if (step === 1) counts.index++;
    else if (step === before.data.length) counts.offset++;
  }
  return counts;
}
