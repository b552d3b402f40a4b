import { setFlagsFromString } from 'node:v8';

/**
 * V8 counts buffers toward the limit for a full collection, and sets that limit a few megabytes above the live
 * heap. Ours is small, and amqplib makes several buffers for each segment, so a transfer would spend much of
 * its time on full collections that free nothing more than the cheap ones do. The library leaves this to its host.
 */
export function easeCollector(): void {
  setFlagsFromString('--heap-growing-percent=500');
}
