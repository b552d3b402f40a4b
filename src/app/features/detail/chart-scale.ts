import type { Range } from '../../../core/ranges.ts';

const LEAST_LIVE_MS = 2_000;

/** At most six round, whole values in a range. */
export function roundTicks([from, to]: Range): number[] {
  const step = Math.max(roundUp((to - from) / 5), 1);
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, index) => (first + index) * step);
}

/** Where the time axis of a running transfer ends. It leaves room, so that the line grows and the axis rests. */
export function liveAxisEnd(lastMs: number): number {
  return roundUp(Math.max(lastMs, LEAST_LIVE_MS));
}

/** To 1, 2, 5, 10, 20 and so on. */
function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5].map((each) => each * power).find((each) => each >= value) ?? 10 * power;
}
