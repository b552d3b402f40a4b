import { SegwatchError } from '../../core/errors.ts';
import { decodeSegment } from '../../core/wire/segment.ts';
import type { Delivery, Link } from '../../engine/link.ts';
import type { Intake } from '../../engine/receive/intake.ts';
import type { AmqpLink } from '../amqp/amqp-link.ts';

export interface NodeIntakeOptions {
  /** Where messages that are no segments go. Without it they are copies, and are passed over. */
  deadLetterQueue: string | undefined;
  /** The receiver has all the transfers that it was asked for. */
  hasEnough(): boolean;
  onStoreFailure(error: unknown): void;
}

/** What a Node receiver does around the engine's consumer. */
export class NodeIntake implements Intake {
  readonly individualAcks: boolean;
  readonly #consumer: Intake;
  readonly #options: NodeIntakeOptions;
  readonly #declared = new WeakMap<Link, Promise<void>>();
  #forwards: Promise<void>[] = [];

  constructor(consumer: Intake, options: NodeIntakeOptions) {
    this.individualAcks = consumer.individualAcks;
    this.#consumer = consumer;
    this.#options = options;
  }

  async ready(): Promise<void> {
    this.#checkWanted();
    await this.#consumer.ready();
  }

  take(delivery: Delivery, link: Link): boolean {
    this.#checkWanted();
    if (!('reason' in decodeSegment(delivery.body))) return this.#consumer.take(delivery, link);
    const queue = this.#options.deadLetterQueue;
    if (queue === undefined) return true;
    const amqpLink = link as AmqpLink;
    const declared = this.#declared.get(link) ?? amqpLink.ensureQueue(queue);
    this.#declared.set(link, declared);
    // A failure closes the link, and with that the message goes back to its queue unacknowledged.
    this.#forwards.push(
      declared
        .then(() => amqpLink.forward(delivery, queue))
        .catch((error: SegwatchError) => link.close(error)),
    );
    return true;
  }

  async flush(): Promise<void> {
    const forwards = this.#forwards;
    this.#forwards = [];
    try {
      await Promise.all([this.#consumer.flush(), ...forwards]);
    } catch (error) {
      this.#options.onStoreFailure(error);
      throw error;
    }
  }

  #checkWanted(): void {
    if (this.#options.hasEnough()) throw new SegwatchError('storage', 'It has all that it was asked for.');
  }
}
