import type { SegwatchError } from '../../core/errors.ts';
import type { Source } from '../../core/wire/address.ts';
import type { Delivery, Dial, Link, Tag } from '../link.ts';
import type { Platform } from '../platform.ts';
import { Signal } from '../signal.ts';

export interface Scan {
  stream: string;
  /** An offset, `last` for the latest batch that the broker wrote, or a start as a source has it. */
  from: number | 'last' | Extract<Source, { kind: 'stream' }>['from'];
  /** Returns whether that is enough. */
  onDelivery(delivery: Delivery): boolean;
  /** A stream does not tell where its end is. A pause this long after a delivery is taken for it. */
  pauseMs?: number;
  /** The same before any delivery, for a stream that may be empty. */
  firstPauseMs?: number;
}

/** A busy broker can take this long to begin. */
export const FIRST_PAUSE_MS = 4_000;
/** Well under the prefetch, so that the broker never waits for an acknowledgement. */
const ACK_BATCH = 64;

/** Reads a part of a stream once, on a link of its own. */
export async function scanStream(dial: Dial, platform: Platform, scan: Scan): Promise<void> {
  const { stream: name, from, pauseMs = FIRST_PAUSE_MS, firstPauseMs = FIRST_PAUSE_MS } = scan;
  const link = await dial();
  const acknowledge = acknowledgeInBatches(link);
  const wake = new Signal(platform);
  const read: { count: number; isEnough: boolean; failure?: SegwatchError } = { count: 0, isEnough: false };
  const onDelivery = (delivery: Delivery): void => {
    if (read.isEnough) return;
    acknowledge(delivery);
    read.isEnough = scan.onDelivery(delivery);
    if (read.count++ === 0 || read.isEnough) wake.notify();
  };
  void link.closed.then((reason) => {
    read.failure = reason;
    wake.notify();
  });

  try {
    const isOffset = typeof from === 'number' || from === 'last';
    await link.subscribe(
      { kind: 'stream', name, from: isOffset ? 'first' : from },
      { offset: isOffset ? from : undefined, onDelivery },
    );
    for (let seen = -1; !read.isEnough && !read.failure && seen !== read.count;) {
      seen = read.count;
      await wake.wait(seen === 0 ? firstPauseMs : pauseMs);
    }
    if (read.failure && !read.isEnough) throw read.failure;
  } finally {
    link.close();
  }
}

/** In a stream an acknowledgement only makes room for more, so the last few need none. */
export function acknowledgeInBatches(link: Link): (delivery: Delivery) => void {
  const tags: Tag[] = [];
  return ({ tag }) => {
    if (tags.push(tag) >= ACK_BATCH) link.ack(tags.splice(0));
  };
}
