import type { SegwatchError } from '../../core/errors.ts';
import type { OutgoingMessage } from '../../engine/link.ts';
import { Publisher } from '../../engine/send/publisher.ts';
import { TaskQueue } from '../../engine/store/task-queue.ts';
import { browserPlatform } from '../platform.ts';
import type { Subscription } from '../stomp/destinations.ts';
import type { StompDial } from '../stomp/dial.ts';
import type { DeclaringMessage } from '../stomp/stomp-link.ts';

/** Posts persistent messages one at a time, so that a refusal belongs to one. It outwaits any outage. */
export class Courier {
  readonly #dial: StompDial;
  readonly #tasks = new TaskQueue();
  #publisher: Publisher | undefined;
  #onFailure: ((error: SegwatchError) => void) | undefined;

  constructor(dial: StompDial) {
    this.#dial = dial;
  }

  /** Resolves on the broker's receipt. With `declares`, the queue is made if it is not there. */
  post(queue: string, message: OutgoingMessage, declares?: Subscription): Promise<void> {
    return this.#tasks.run(
      () =>
        new Promise((resolve, reject) => {
          const declaring: DeclaringMessage = { ...message, persistent: true, declares };
          this.#onFailure = reject;
          if (!this.#publisher || this.#publisher.failure) this.#publisher = this.#open();
          this.#publisher.publish({ kind: 'queue', queue }, declaring, resolve);
        }),
    );
  }

  /** Lets what is already waiting go first. */
  close(): void {
    void this.#tasks.run(() => Promise.resolve(this.#publisher?.close()));
  }

  #open(): Publisher {
    const publisher: Publisher = new Publisher(this.#dial, browserPlatform, {
      resends: true,
      patienceMs: Infinity,
      onChange: () => publisher.failure && this.#onFailure?.(publisher.failure),
    });
    return publisher;
  }
}
