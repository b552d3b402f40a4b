import { invalid, toProblem, type Problem } from '../../core/errors.ts';
import { encodeDamaged } from '../../core/sending/faults.ts';
import { KIND, logEntries, type LoggedArrival } from '../../core/tracking/arrival.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import type { Target } from '../../core/wire/address.ts';
import { HEADER, writeLabels } from '../../core/wire/headers.ts';
import type { Receiver } from '../receive/receiver.ts';
import { Publisher, type Publishable } from '../send/publisher.ts';
import type { SendStatus } from '../send/send-request.ts';
import type { SendContext } from '../send/send.ts';
import { Signal } from '../signal.ts';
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
  readonly #context: SendContext;
  readonly #publisher: Publisher;
  readonly #signal: Signal;
  #phase: SendStatus['phase'] = 'sending';
  #problem: Problem | undefined;
  #accepted = 0;

  constructor(
    transfers: readonly Transfer[],
    receiver: Receiver,
    options: ReplayOptions,
    context: SendContext,
  ) {
    const { dial, platform } = context;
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
    this.#context = context;
    this.#signal = new Signal(platform);
    const onChange = (): void => this.#changed();
    this.#publisher = new Publisher(dial, platform, {
      resends: false,
      patienceMs: options.patienceMs,
      onChange,
    });
    this.ended = this.#run(options);
  }

  get status(): SendStatus {
    return {
      id: this.id,
      phase: this.#phase,
      isListening: false,
      total: this.#events.length,
      size: this.#size,
      accepted: this.#accepted,
      resent: 0,
      injected: {},
      problem: this.#phase === 'sending' ? this.#publisher.waitingFor : this.#problem,
    };
  }

  cancel(): void {
    this.#end('cancelled');
  }

  async #run({ target, speed }: ReplayOptions): Promise<SendStatus> {
    const { platform } = this.#context;
    const firstAt = this.#events[0]?.at ?? 0;
    const startedAt = platform.now();
    try {
      for (const event of this.#events) {
        if (!(await this.#until(() => this.#publisher.hasRoom, startedAt + (event.at - firstAt) / speed)))
          break;
        this.#publisher.publish(target, await this.#message(event), () => void this.#accepted++);
      }
      await this.#until(() => this.#publisher.isIdle, 0);
      this.#end('accepted');
    } catch (error) {
      this.#end('failed', toProblem(error));
    }
    return this.status;
  }

  /** Resolves to false if the replay was cancelled meanwhile. */
  async #until(isReady: () => boolean, dueAt: number): Promise<boolean> {
    while (this.#phase === 'sending') {
      if (this.#publisher.failure) throw this.#publisher.failure;
      const waitMs = dueAt - this.#context.platform.now();
      if (waitMs <= 0 && isReady()) return true;
      await this.#signal.wait(waitMs > 0 ? waitMs : Infinity);
    }
    return false;
  }

  async #message({ transfer, id, seq, kind }: Event): Promise<Publishable> {
    const { identity, labels, facts } = transfer;
    const pieces = await this.#receiver.pieces(transfer, [seq]);
    if (!pieces) throw invalid('The payload was let go during the replay. Save a capture, and replay that.');

    // The losing bytes of a conflict are not recorded, so a changed copy stands in for them.
    const hadOtherTotal = facts.conflicts.some((each) => each.about === 'total' && each.seq === seq);
    const damage = kind === KIND.conflict ? 'corrupt' : hadOtherTotal ? 'changeTotal' : undefined;
    const sha256 = seq === identity.total - 1 ? labels.sha256 : undefined;
    const correlationId = facts.headers[HEADER.correlationId];
    return {
      ...encodeDamaged({ seq, total: identity.total, payload: await joinPieces(pieces) }, damage),
      headers: {
        ...writeLabels({ ...labels, id, sha256, feedbackKey: undefined }),
        ...(correlationId && { [HEADER.correlationId]: correlationId }),
      },
    };
  }

  #end(phase: SendStatus['phase'], problem?: Problem): void {
    if (this.#phase !== 'sending') return;
    this.#phase = phase;
    this.#problem = problem;
    this.#publisher.close();
    this.#changed();
  }

  #changed(): void {
    this.#signal.notify();
    this.#context.onChange();
  }
}
