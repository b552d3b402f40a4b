import { CHAT_HEADER, decodeLine, lineKey } from '../../core/chat/line.ts';
import { toProblem, type Problem } from '../../core/errors.ts';
import { formatBytes } from '../../core/text/format.ts';
import type { Delivery } from '../../engine/link.ts';
import { isTransient, Pause, Reconnector } from '../../engine/reconnector.ts';
import { browserPlatform } from '../platform.ts';
import type { StompDial } from '../stomp/dial.ts';
import type { StompLink } from '../stomp/stomp-link.ts';
import type { ChatLine } from './protocol.ts';
import { chatRefused, chatStream, TRANSIENT_REFUSALS } from './queues.ts';

const HISTORY_MESSAGES = 200;
const KEPT_LINES = 500;
const SHOWN_CHARACTERS = 20_000;
/** If a subscription at the offset `last` gets nothing for this long, the stream was empty when it began. */
const EMPTY_AFTER_MS = 2_000;

/** The recent lines of one chat stream, in the broker's order, each once. */
export class StreamLog {
  /** By key, oldest first. */
  readonly lines = new Map<string, ChatLine>();
  /** Ids of direct lines that their recipient's page has taken. */
  readonly delivered = new Set<string>();
  isConnected = false;
  problem: Problem | undefined;

  readonly #name: string;
  readonly #onChange: () => void;
  readonly #reconnector: Reconnector<StompLink>;
  #nextOffset: number | undefined;
  #lastAt: number | undefined;

  constructor(name: string, dial: StompDial, onChange: () => void) {
    this.#name = name;
    this.#onChange = onChange;
    let refusals = 0;
    this.#reconnector = new Reconnector(dial, browserPlatform, {
      opened: async (link) => {
        await this.#subscribe(link);
        this.#rereadIfEmpty(link);
        refusals = 0;
        this.#report(true, undefined);
      },
      lost: (error) => {
        const isRefusal = error.code === 'refused';
        if (isRefusal) refusals++;
        this.#report(false, isRefusal && refusals <= TRANSIENT_REFUSALS ? undefined : toProblem(error));
        return isTransient(error) || isRefusal;
      },
    });
  }

  stop(): void {
    this.#reconnector.stop();
  }

  /**
   * A stream cannot be read "from 200 before the end". So we first subscribe at `last` to learn where the end
   * is, and then subscribe again at an earlier offset.
   */
  #subscribe(link: StompLink): Promise<void> {
    const { destination, headers } = chatStream(this.#name);
    const start = this.#nextOffset === undefined ? 'last' : `offset=${this.#nextOffset}`;
    const onDelivery = (delivery: Delivery): void => {
      const offset = delivery.offset ?? 0;
      if (this.#nextOffset === undefined && offset > 0) {
        return this.#goBack(link, Math.max(offset - HISTORY_MESSAGES, 0));
      }
      this.#nextOffset = offset + 1;
      link.ack([delivery.tag]);
      this.#take(delivery);
    };
    const subscription = { destination, headers: { ...headers, 'x-stream-offset': start } };
    return link.subscribeTo(subscription, { onDelivery }, chatRefused(this.#name));
  }

  /** From `last`, RabbitMQ can skip a stream's first message if it is written as we subscribe. From 0 it cannot. */
  #rereadIfEmpty(link: StompLink): void {
    const timer = setTimeout(() => this.#nextOffset === undefined && this.#goBack(link, 0), EMPTY_AFTER_MS);
    void link.closed.then(() => clearTimeout(timer));
  }

  #goBack(link: StompLink, offset: number): void {
    this.#nextOffset = offset;
    this.#reconnector.pause(link, new Pause('seek', 'Going back for the history.'));
  }

  #take({ body, headers, offset }: Delivery): void {
    const deliveredId = headers[CHAT_HEADER.delivered];
    if (deliveredId) this.delivered.add(deliveredId);
    else {
      const line = decodeLine(body, headers, `${this.#name}@${offset}`);
      const key = lineKey(line, body);
      if (line.text.length > SHOWN_CHARACTERS) {
        line.text = line.text.slice(0, SHOWN_CHARACTERS);
        line.note = `Only the start of this ${formatBytes(body.length)} message is shown. It is whole in the stream ${this.#name}.`;
      }
      this.#lastAt = line.at ??= this.#lastAt;
      if (!this.lines.has(key)) this.lines.set(key, { ...line, key });
    }
    for (const ids of [this.lines, this.delivered]) {
      const [oldest] = ids.keys();
      if (oldest && ids.size > KEPT_LINES) ids.delete(oldest);
    }
    this.#onChange();
  }

  #report(isConnected: boolean, problem: Problem | undefined): void {
    this.isConnected = isConnected;
    this.problem = problem;
    this.#onChange();
  }
}
