import type { SegwatchError } from '../../core/errors.ts';
import { fingerprint } from '../../core/tracking/fingerprint.ts';
import type { Delivery, Link, Tag } from '../link.ts';
import type { PayloadStore } from '../store/payload-store.ts';
import type { Receiver } from './receiver.ts';
import type { SeenOffsets } from './seen-offsets.ts';

/** What a source reader does with deliveries. A `storage` error pauses the source. */
export interface Intake {
  readonly individualAcks: boolean;
  /** Called before each connection, and rejects while there is no room. */
  ready(): Promise<void>;
  /** Returns whether to acknowledge the delivery after a `flush`. If not, the intake settles it. */
  take(delivery: Delivery, link: Link): boolean;
  /** Whether a delivery that was taken is still kept from the store, so that a `flush` would not cover it. */
  holds?(tag: Tag): boolean;
  /** No more comes over this link. What is held must be stored now, unless the broker will deliver it again. */
  endLink?(willComeAgain: boolean): void;
  /** Asked after each delivery. What the broker has already sent is still taken. */
  pauseReason?(): SegwatchError | undefined;
  flush(): Promise<void>;
  /** A number that changes while a long `flush` gets on. */
  progress?(): number;
}

/** For taps, firehoses and streams, where the bytes are a copy that we may lose. */
export function watchIntake(
  source: string,
  receiver: Receiver,
  store: PayloadStore,
  seen?: SeenOffsets,
): Intake {
  return {
    individualAcks: false,
    ready: () => Promise.resolve(),
    take(delivery) {
      const { offset, body } = delivery;
      const incoming = receiver.read(source, delivery);
      const isSegment = 'arrival' in incoming;
      const content = isSegment ? incoming.arrival.fingerprint : fingerprint(body);
      if (offset !== undefined && seen?.has(source, offset, content)) return true;
      if (isSegment) {
        receiver.accept(incoming, store, 'watched', ({ transfer }) => {
          if (offset !== undefined) seen?.add(source, offset, content, transfer);
        });
      } else {
        if (offset !== undefined) seen?.add(source, offset, content, incoming);
        receiver.messages.addWatched(incoming, body);
      }
      return true;
    },
    flush: () => receiver.flush(store),
  };
}
