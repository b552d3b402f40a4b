import { SegwatchError } from '../../core/errors.ts';
import { formatCount } from '../../core/text/format.ts';
import { isNew, type Arrival } from '../../core/tracking/arrival.ts';
import type { PlainMessage } from '../../core/tracking/plain-message.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import { HEADER, readLabels } from '../../core/wire/headers.ts';
import { isWorn, type Delivery, type Link } from '../link.ts';
import type { Platform } from '../platform.ts';
import type { PartStore } from '../store/part-store.ts';
import { AutoRepair } from './auto-repair.ts';
import type { FeedbackSender } from './feedback-sender.ts';
import type { Intake } from './intake.ts';
import type { Receiver } from './receiver.ts';
import { StrictOrder } from './strict-order.ts';

export interface ConsumeOptions {
  strictOrder: boolean;
  /** Messages that are no segments go to the queue's dead-letter exchange, and are not kept here. */
  rejectOthers: boolean;
}

export interface ConsumerContext {
  source: string;
  platform: Platform;
  receiver: Receiver;
  store: PartStore;
  /** Absent for a source of copies, whose senders must hear nothing from us. */
  feedback: FeedbackSender | undefined;
  /** Set where the owner tells senders the outcome itself, after it has dealt with the payload. */
  ownerReports?: boolean;
}

/** `done` is repeated for returning segments at most this often for one id. */
const REPEAT_MS = 1_000;
const SENDER_WAITS_MS = 120_000;

/** The intake for a queue whose messages we take. Nothing is acknowledged before it is stored. */
export class Consumer implements Intake {
  readonly individualAcks: boolean;
  readonly #options: ConsumeOptions;
  readonly #context: ConsumerContext;
  readonly #strictOrder: StrictOrder | undefined;
  readonly #stopListening: () => void;
  readonly #answered = new Map<string, number>();
  /** The limit that paused us, until the user has made room under it. */
  #reachedLimit: (() => SegwatchError | undefined) | undefined;

  constructor(options: ConsumeOptions, context: ConsumerContext) {
    const { source, receiver, feedback, platform } = context;
    this.#options = options;
    this.#context = context;
    this.individualAcks = options.strictOrder || options.rejectOthers;
    this.#strictOrder = options.strictOrder ? new StrictOrder(receiver.tracker, platform) : undefined;
    const repair = feedback && new AutoRepair(source, receiver.tracker, feedback);
    this.#stopListening = receiver.listen({
      ticked: (now) => {
        repair?.tick(now);
        for (const [id, at] of this.#answered) if (now - at >= REPEAT_MS) this.#answered.delete(id);
      },
      stateChanged: (transfer) => {
        if (transfer.identity.source === source && transfer.origin === 'consumed') this.#report(transfer);
      },
    });
    // One that was judged after a reload, before consuming began again, has a sender still waiting.
    for (const transfer of receiver.tracker.all()) {
      const isOurs = transfer.identity.source === source && transfer.origin === 'consumed';
      if (isOurs && platform.now() - transfer.ledger.lastAt < SENDER_WAITS_MS) this.#report(transfer);
    }
  }

  async ready(): Promise<void> {
    await this.flush();
    const error = this.#reachedLimit?.();
    if (error) throw error;
    this.#reachedLimit = undefined;
  }

  take(delivery: Delivery, link: Link): boolean {
    const { source, receiver, store } = this.#context;
    const incoming = receiver.read(source, delivery);
    if (!('arrival' in incoming)) return this.#takeOther(incoming, delivery, link);

    const { arrival } = incoming;
    if (!receiver.tracker.peek(arrival)) {
      if (this.#wasFinished(arrival)) return true;
      this.#demandRoom(delivery, () => this.#transferLimit());
    }
    if (this.#strictOrder?.holdsBack(arrival, delivery, link)) return false;
    const { transfer, kind } = receiver.accept(incoming, store, 'consumed');
    if (!isNew(kind) && transfer.hasVerdict && this.#mayAnswer(transfer.labels.id)) this.#report(transfer);
    return true;
  }

  flush(): Promise<void> {
    return this.#context.receiver.flush(this.#context.store);
  }

  stop(): void {
    this.#stopListening();
  }

  #takeOther(message: PlainMessage, delivery: Delivery, link: Link): boolean {
    const { receiver, store } = this.#context;
    if (this.#options.rejectOthers) {
      receiver.messages.addWatched(
        { ...message, reason: `${message.reason} We rejected it.` },
        delivery.body,
      );
      link.reject(delivery, false);
      return false;
    }
    this.#demandRoom(delivery, () =>
      atLimit(store.messageCount, receiver.tracker.settings.messages, 'plain messages'),
    );
    message.consumed = true;
    store.putMessage(message, delivery.body);
    receiver.messages.addConsumed(message, store);
    return true;
  }

  #wasFinished({ headers }: Arrival): boolean {
    const id = headers[HEADER.id];
    if (!id || !this.#context.store.finishedIds.has(id)) return false;
    const { feedbackKey } = readLabels(headers);
    if (feedbackKey && this.#mayAnswer(id)) this.#context.feedback?.send(feedbackKey, { id, done: true });
    return true;
  }

  #report(transfer: Transfer): void {
    if (transfer.hasVerdict && !this.#context.ownerReports) this.#context.feedback?.reportVerdict(transfer);
  }

  #mayAnswer(id: string | undefined): boolean {
    if (!id || this.#answered.has(id)) return false;
    this.#answered.set(id, this.#context.platform.now());
    return true;
  }

  #demandRoom(delivery: Delivery, limit: () => SegwatchError | undefined): void {
    const error = limit();
    if (!error || isWorn(delivery)) return;
    this.#reachedLimit = limit;
    throw error;
  }

  #transferLimit(): SegwatchError | undefined {
    const { receiver, store, source } = this.#context;
    const { open, settings } = receiver.tracker;
    const unfinished =
      open.size < settings.openTransfers
        ? 0
        : [...open].filter((each) => each.identity.source === source && !each.isWhole).length;
    return (
      atLimit(unfinished, settings.openTransfers, 'unfinished transfers') ??
      atLimit(store.transferCount, settings.finishedTransfers, 'transfers')
    );
  }
}

function atLimit(count: number, limit: number, what: string): SegwatchError | undefined {
  if (count < limit) return undefined;
  const message = `The store has reached its limit of ${what} (${formatCount(limit)}). Remove some, or raise the limit; the broker keeps the rest.`;
  return new SegwatchError('storage', message);
}
