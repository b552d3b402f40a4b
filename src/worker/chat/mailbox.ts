import { CHAT_HEADER, decodeLine, encodeLine } from '../../core/chat/line.ts';
import { directQueue, directStream, parseChatName } from '../../core/chat/names.ts';
import { attempt, toProblem, type Problem, type SegwatchError } from '../../core/errors.ts';
import type { Delivery } from '../../engine/link.ts';
import { isPassing, Reconnector } from '../../engine/reconnector.ts';
import { browserPlatform } from '../platform.ts';
import { subscriptionOf } from '../stomp/destinations.ts';
import type { StompDial } from '../stomp/dial.ts';
import type { StompLink } from '../stomp/stomp-link.ts';
import { Courier } from './courier.ts';
import { chatRefused, chatStream, plainQueue } from './queues.ts';
import { StreamLog } from './stream-log.ts';

/**
 * One name's direct messages. Whichever tab takes one from the queue copies it to the name's stream before
 * acknowledging it, and every tab reads that stream.
 */
export class Mailbox {
  /** Absent until the queue is known to exist, so that an unused name leaves nothing on the broker. */
  log: StreamLog | undefined;
  problem: Problem | undefined;

  readonly #name: string;
  readonly #dial: StompDial;
  readonly #onChange: () => void;
  readonly #courier: Courier;
  readonly #reconnector: Reconnector<StompLink>;
  #mayDeclare: boolean;
  #declaresNext = false;

  /** Unless `mayDeclare`, it only looks for the queue now and then. STOMP has no quieter way to ask. */
  constructor(name: string, mayDeclare: boolean, dial: StompDial, onChange: () => void) {
    this.#name = name;
    this.#mayDeclare = mayDeclare;
    this.#declaresNext = mayDeclare;
    this.#dial = dial;
    this.#onChange = onChange;
    this.#courier = new Courier(dial);
    this.#reconnector = new Reconnector(dial, browserPlatform, {
      opened: (link) => this.#subscribe(link),
      lost: (error) => this.#lost(error),
      longestDelayMs: () => (this.#mayDeclare ? undefined : 15_000),
    });
  }

  /** Direct messages are in use for this name. */
  activate(): void {
    if (this.#mayDeclare) return;
    this.#mayDeclare = this.#declaresNext = true;
    this.#reconnector.retryNow();
  }

  stop(): void {
    this.#reconnector.stop();
    this.log?.stop();
    this.#courier.close();
  }

  async #subscribe(link: StompLink): Promise<void> {
    const queue = directQueue(this.#name);
    const subscription = this.#declaresNext ? plainQueue(queue) : subscriptionOf({ kind: 'consume', queue });
    const onDelivery = (delivery: Delivery): void => {
      this.#keep(delivery).then(
        () => link.ack([delivery.tag]),
        (error: SegwatchError) => link.close(error),
      );
    };
    await link.subscribeTo(subscription, { individualAcks: true, onDelivery }, chatRefused(queue));
    this.#mayDeclare = true;
    this.problem = undefined;
    this.log ??= new StreamLog(directStream(this.#name), this.#dial, this.#onChange);
    this.#onChange();
  }

  #lost(error: SegwatchError): boolean {
    if (error.code !== 'refused') return isPassing(error);
    if (!this.#mayDeclare) return true;
    // Its owner may have declared it with other arguments, so declaring and merely reading take turns.
    if (!this.#declaresNext) this.problem = toProblem(error);
    this.#declaresNext = !this.#declaresNext;
    this.#onChange();
    return true;
  }

  async #keep({ body, headers }: Delivery): Promise<void> {
    const line = decodeLine(body, headers, browserPlatform.newId());
    const labels = encodeLine({
      ...line,
      text: '',
      to: this.#name,
      at: line.at ?? browserPlatform.now(),
    }).headers;
    const stream = directStream(this.#name);
    await this.#courier.post(stream, { body, headers: labels }, chatStream(stream));

    // Only a page sets an id, and only a page has a stream to hear back on.
    const sender = headers[CHAT_HEADER.id] && attempt(() => parseChatName(line.from ?? '')).value;
    if (!sender) return;
    const receipt = { body: new Uint8Array(0), headers: { [CHAT_HEADER.delivered]: line.id } };
    this.#courier.post(directStream(sender), receipt).catch(() => {});
  }
}
