import type { Receiver } from '../engine/receive/receiver.ts';

const SAMPLE_MS = 1_000;
const SAMPLES = 60;

/** Reports the last minute's bytes a second, for as long as there is anything in it. */
export function meterThroughput(receiver: Receiver, report: (samples: number[]) => void): void {
  let samples = new Array<number>(SAMPLES).fill(0);
  let last = { at: performance.now(), bytes: receiver.bytesIn };
  setInterval(() => {
    const now = { at: performance.now(), bytes: receiver.bytesIn };
    const rate = ((now.bytes - last.bytes) / Math.max(now.at - last.at, 1)) * 1000;
    last = now;
    if (rate === 0 && samples.every((sample) => sample === 0)) return;
    samples = [...samples.slice(1), rate];
    report(samples);
  }, SAMPLE_MS);
}
