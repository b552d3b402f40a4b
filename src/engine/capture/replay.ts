import { invalid } from '../../core/errors.ts';
import { encodeDamaged } from '../../core/sending/faults.ts';
import { KIND, logEntries, type LoggedArrival } from '../../core/tracking/arrival.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import type { Target } from '../../core/wire/address.ts';
import { writeLabels } from '../../core/wire/headers.ts';
import type { Receiver } from '../receive/receiver.ts';
import type { Publishable } from '../send/publisher.ts';
import type { SendStatus } from '../send/send-request.ts';
import { Transmission, type SendContext } from '../send/transmission.ts';
import { joinPieces } from '../store/folder.ts';

export interface ReplayOptions {
  target: Target;
  /** 1 is the recorded pace, and Infinity as fast as the broker takes it. */
  speed: number;
  patienceMs: number;
}

interface Event extends LoggedArrival {
  transfer: Transfer;
  id: string | undefined;
}

/** Publishes recorded arrivals again, faults included, under fresh ids and with no feedback key. */
export class Replay {
  readonly id: string;
  readonly ended: Promise<SendStatus>;
  readonly #events: Event[];
  readonly #size: number;
  readonly #receiver: Receiver;
  readonly #transmission: Transmission;

  constructor(
    transfers: readonly Transfer[],
    receiver: Receiver,
    options: ReplayOptions,
    context: SendContext,
  ) {
    const { platform } = context;
    if (transfers.length === 0 || transfers.some(({ facts }) => facts.payloadDropped)) {
      throw invalid('A replay needs the bytes. Choose transfers whose payloads were kept.');
    }
    this.id = platform.newId();
    this.#events = transfers
      .flatMap((transfer, index) => {
        const id = transfer.labels.id && (index === 0 ? this.id : platform.newId());
        const entries = [...logEntries(transfer.ledger.log)].filter(({ seq }) => transfer.ledger.has(seq));
        return entries.map((entry) => ({ ...entry, transfer, id }));
      })
      .sort((a, b) => a.at - b.at);
    this.#size = this.#events.reduce((sum, { size }) => sum + size, 0);
    this.#receiver = receiver;
    this.#transmission = new Transmission({ resends: false, patienceMs: options.patienceMs }, context);
    this.ended = this.#run(options, platform.now());
  }

  get status(): SendStatus {
    const { id } = this;
    const total = this.#events.length;
    return { ...this.#transmission.progress, id, total, size: this.#size, isListening: false, injected: {} };
  }

  cancel(): void {
    this.#transmission.cancel();
  }

  async #run({ target, speed }: ReplayOptions, startedAt: number): Promise<SendStatus> {
    const transmission = this.#transmission;
    const { publisher, signal } = transmission;
    const firstAt = this.#events[0]?.at ?? 0;
    let next = 0;
    await transmission.run(this.#events.length, async (now) => {
      const event = this.#events[next];
      if (!event) return publisher.isIdle ? transmission.end('accepted') : signal.wait();
      const waitMs = startedAt + (event.at - firstAt) / speed - now;
      if (waitMs > 0) return signal.wait(waitMs);
      next++;
      publisher.publish(target, await this.#message(event), () => void transmission.accepted++);
    });
    return this.status;
  }

  async #message({ transfer, id, seq, kind }: Event): Promise<Publishable> {
    const { identity, labels, facts } = transfer;
    const pieces = await this.#receiver.pieces(transfer, [seq]);
    if (!pieces) throw invalid('The payload was let go during the replay. Save a capture, and replay that.');

    // The losing bytes of a conflict are not recorded, so a changed copy stands in for them.
    const hadOtherTotal = facts.conflicts.some((each) => each.about === 'total' && each.seq === seq);
    const damage = kind === KIND.conflict ? 'corrupt' : hadOtherTotal ? 'changeTotal' : undefined;
    const sha256 = seq === identity.total - 1 ? labels.sha256 : undefined;
    return {
      ...encodeDamaged({ seq, total: identity.total, payload: await joinPieces(pieces) }, damage),
      headers: writeLabels({ ...labels, id, sha256, feedbackKey: undefined }),
    };
  }
}
