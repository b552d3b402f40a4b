import type { Readable } from 'node:stream';

/** After this long a little is read anyway, so that heartbeats and the broker's answers get through. */
const LONGEST_HOLD_MS = 500;

/**
 * Stops amqplib reading its socket, which makes TCP hold the broker back. RabbitMQ's own prefetch cannot bound
 * memory: it counts messages, is set before the first one's size is known, and changes only with a new consumer.
 */
export class ReadBrake {
  readonly #socket: Readable;
  #timer: NodeJS.Timeout | undefined;

  constructor(socket: Readable) {
    this.#socket = socket;
    // amqplib pulls with `read` until that gives null, and so takes no notice of `pause`.
    const read = socket.read.bind(socket);
    socket.read = (size?: number): unknown => (this.#timer && size !== 0 ? null : read(size));
  }

  hold(): void {
    this.#timer ??= setTimeout(() => this.release(), LONGEST_HOLD_MS);
  }

  release(): void {
    if (!this.#timer) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#socket.emit('readable');
  }
}
