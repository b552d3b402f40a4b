import type { SegwatchError } from '../../core/errors.ts';
import type { OutgoingMessage } from '../../engine/link.ts';
import { Publisher } from '../../engine/send/publisher.ts';
import { TaskQueue } from '../../engine/store/task-queue.ts';
import { browserPlatform } from '../platform.ts';
import type { Subscription } from '../stomp/destinations.ts';
import type { StompDial } from '../stomp/dial.ts';
import type { DeclaringMessage } from '../stomp/stomp-link.ts';
import { TRANSIENT_REFUSALS } from './queues.ts';

const RETRY_MS = 300;

/**
 * Publishes persistent messages one at a time, so that a refusal can be traced to its message. While the
 * broker is unreachable it waits, with no time limit.
 */
export class SerialPublisher {
  readonly #dial: StompDial;
  readonly #tasks = new TaskQueue();
  #publisher: Publisher | undefined;
  #onFailure: ((error: SegwatchError) => void) | undefined;

  constructor(dial: StompDial) {
    this.#dial = dial;
  }

  /** Resolves on the broker's receipt. With `declares`, the queue is made if it is not there. */
  publish(queue: string, message: OutgoingMessage, declares?: Subscription): Promise<void> {
    const declaring: DeclaringMessage = { ...message, persistent: true, declares };
    const isStream = declares?.headers['x-queue-type'] === 'stream';
    return this.#tasks.run(async () => {
      for (let refusals = 1; ; refusals++) {
        try {
          return await this.#publishOnce(queue, declaring);
        } catch (error) {
          if (!isStream || (error as SegwatchError).code !== 'refused' || refusals > TRANSIENT_REFUSALS)
            throw error;
          await new Promise((resolve) => setTimeout(resolve, refusals * RETRY_MS));
        }
      }
    });
  }

  /** Closes once the messages that are already waiting have been published. */
  close(): void {
    void this.#tasks.run(() => Promise.resolve(this.#publisher?.close()));
  }

  #publishOnce(queue: string, message: DeclaringMessage): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#onFailure = reject;
      if (!this.#publisher || this.#publisher.failure) this.#publisher = this.#open();
      this.#publisher.publish({ kind: 'queue', queue }, message, resolve);
    });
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
