import { SegwatchError, toProblem, type Problem } from '../../core/errors.ts';
import { decodeSegment } from '../../core/wire/segment.ts';
import { isWorn, type Delivery, type Link } from '../../engine/link.ts';
import type { Intake } from '../../engine/receive/intake.ts';
import { brokerAlarm } from '../../engine/refusals.ts';
import type { AmqpLink } from '../amqp/amqp-link.ts';

const SLOW_FORWARD_MS = 2_000;

export interface NodeIntakeOptions {
  /** Where messages that are no segments go. Without it they are copies, and are passed over. */
  deadLetterQueue: string | undefined;
  /** The receiver has all the transfers that it was asked for. */
  hasEnough(): boolean;
  /** Trying again would only use up deliveries. */
  onFatal(problem: Problem): void;
  onWaiting(problem: Problem): void;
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
    if (!isWorn(delivery)) this.#checkWanted();
    if (!('reason' in decodeSegment(delivery.body))) return this.#consumer.take(delivery, link);
    const queue = this.#options.deadLetterQueue;
    if (queue === undefined) return true;
    this.#forwards.push(this.#forward(delivery, link as AmqpLink, queue));
    return true;
  }

  async flush(): Promise<void> {
    const forwards = this.#forwards;
    this.#forwards = [];
    try {
      await Promise.all([this.#consumer.flush(), ...forwards]);
    } catch (error) {
      this.#options.onFatal(toProblem(error));
      throw error;
    }
  }

  /** A failure closes the link, and with that the message goes back to its queue unacknowledged. */
  async #forward(delivery: Delivery, link: AmqpLink, queue: string): Promise<void> {
    const declared = this.#declared.get(link) ?? link.ensureQueue(queue);
    this.#declared.set(link, declared);
    const timer = setTimeout(
      () => link.blockedBy && this.#options.onWaiting(brokerAlarm(link.blockedBy)),
      SLOW_FORWARD_MS,
    );
    try {
      await declared;
      await link.forward(delivery, queue);
    } catch (error) {
      const problem = toProblem(error);
      link.close(new SegwatchError(problem.code, problem.message));
      if (problem.code !== 'connection-lost') this.#options.onFatal(problem);
    }
    clearTimeout(timer);
  }

  #checkWanted(): void {
    if (this.#options.hasEnough()) throw new SegwatchError('storage', 'It has all that it was asked for.');
  }
}
