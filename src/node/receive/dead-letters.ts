import type { Message } from 'amqplib';
import { SegwatchError, toProblem, type Problem } from '../../core/errors.ts';
import type { Delivery, Link } from '../../engine/link.ts';
import { brokerAlarm } from '../../engine/refusals.ts';
import { Unforwardable, type AmqpLink } from '../amqp/amqp-link.ts';
import type { AmqpDelivery } from '../amqp/read-message.ts';

const SLOW_FORWARD_MS = 2_000;

export interface DeadLetterHandlers {
  /** Keeps a message that the broker will not take back, and resolves once that is safe. */
  keep(message: Message, reason: string): Promise<void>;
  /** Trying again would only use up deliveries. */
  onFatal(problem: Problem): void;
  onWaiting(problem: Problem): void;
}

/** Forwards the messages that are no segments to a queue of their own, before they are acknowledged. */
export class DeadLetters {
  readonly #queue: string;
  readonly #handlers: DeadLetterHandlers;
  readonly #declared = new WeakMap<Link, Promise<void>>();
  readonly #forwards = new Set<Promise<void>>();

  constructor(queue: string, handlers: DeadLetterHandlers) {
    this.#queue = queue;
    this.#handlers = handlers;
  }

  add(delivery: Delivery, link: Link): void {
    const forward = this.#forward(delivery, link as AmqpLink).then(() => void this.#forwards.delete(forward));
    this.#forwards.add(forward);
  }

  async flush(): Promise<void> {
    await Promise.all(this.#forwards);
  }

  /** A failure closes the link, and with that the message goes back to its queue unacknowledged. */
  async #forward(delivery: Delivery, link: AmqpLink): Promise<void> {
    const declared = this.#declared.get(link) ?? link.ensureQueue(this.#queue);
    this.#declared.set(link, declared);
    const timer = setTimeout(
      () => link.blockedBy && this.#handlers.onWaiting(brokerAlarm(link.blockedBy)),
      SLOW_FORWARD_MS,
    );
    try {
      await declared;
      await link.forward(delivery, this.#queue).catch((error: unknown) => {
        if (!(error instanceof Unforwardable)) throw error;
        return this.#handlers.keep((delivery as AmqpDelivery).message, error.message);
      });
    } catch (error) {
      const problem = toProblem(error);
      link.close(new SegwatchError(problem.code, problem.message));
      if (problem.code !== 'connection-lost') this.#handlers.onFatal(problem);
    }
    clearTimeout(timer);
  }
}
