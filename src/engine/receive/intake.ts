import type { Delivery, Link } from '../link.ts';
import type { PayloadStore } from '../store/payload-store.ts';
import type { Receiver } from './receiver.ts';

/** What a source reader does with deliveries. A thrown `storage` error pauses the source. */
export interface Intake {
  readonly individualAcks: boolean;
  /** Called before each connection, and rejects while there is no room. */
  ready(): Promise<void>;
  /** Returns whether to acknowledge the delivery after the next `flush`. If not, the intake settles it. */
  take(delivery: Delivery, link: Link): boolean;
  flush(): Promise<void>;
}

/** For taps, firehoses and streams, where the bytes are a copy that we may lose. */
export function watchIntake(source: string, receiver: Receiver, store: PayloadStore): Intake {
  return {
    individualAcks: false,
    ready: () => Promise.resolve(),
    take(delivery) {
      const incoming = receiver.read(source, delivery);
      if ('arrival' in incoming) receiver.accept(incoming, store, 'watched');
      else receiver.messages.addWatched(incoming, delivery.body);
      return true;
    },
    flush: () => receiver.flush(store),
  };
}
