import { SegwatchError, toProblem, type Problem } from '../../core/errors.ts';
import { formatRanges } from '../../core/ranges.ts';
import { checkFaults } from '../../core/sending/faults.ts';
import { formatCount } from '../../core/text/format.ts';
import { FEEDBACK_PREFIX, type Feedback } from '../../core/wire/feedback.ts';
import type { Dial } from '../link.ts';
import type { Platform } from '../platform.ts';
import { Signal } from '../signal.ts';
import { FeedbackListener } from './feedback-listener.ts';
import { randomPayload, type Payload } from './payload.ts';
import { Publisher } from './publisher.ts';
import { Schedule, type DueStep } from './schedule.ts';
import { Segmenter } from './segmenter.ts';
import type { SendOptions, SendStatus } from './send-request.ts';

export interface SendContext {
  dial: Dial;
  platform: Platform;
  onChange(): void;
}

/** One payload on its way out. It starts on creation, and bad options throw before anything connects. */
export class Send {
  readonly id: string;
  /** Resolves when it has let go of its links. It never rejects: see the status. */
  readonly ended: Promise<SendStatus>;

  readonly #options: SendOptions;
  readonly #context: SendContext;
  readonly #size: number;
  readonly #segmenter: Segmenter;
  readonly #twin: Segmenter | undefined;
  readonly #schedule: Schedule;
  readonly #publisher: Publisher;
  readonly #listener: FeedbackListener | undefined;
  readonly #signal: Signal;
  #phase: SendStatus['phase'] = 'sending';
  #problem: Problem | undefined;
  #isOver = false;
  #accepted = 0;
  #resent = 0;
  #activeAt = 0;

  constructor(payload: Payload, options: SendOptions, context: SendContext) {
    const { dial, platform } = context;
    const { segmentSize, bare, name, type, traceparent, headers, faults = { seed: 0 } } = options;
    this.id = options.id ?? platform.newId();
    this.#options = options;
    this.#context = context;
    this.#size = payload.size;

    const feedbackKey = bare || options.lingerMs === 0 ? undefined : FEEDBACK_PREFIX + platform.newId();
    const labels = bare ? undefined : { id: this.id, name, type, traceparent, feedbackKey };
    this.#segmenter = new Segmenter(payload, segmentSize, platform, labels, headers);
    checkFaults(faults, this.#segmenter.total);
    this.#schedule = new Schedule(this.#segmenter.total, faults, options.pace ?? 0);
    if (options.interleave) {
      const twinLabels = labels && { id: platform.newId(), name: 'interleaved.bin' };
      this.#twin = new Segmenter(
        randomPayload(~faults.seed, payload.size),
        segmentSize,
        platform,
        twinLabels,
        headers,
      );
    }

    this.#signal = new Signal(platform);
    this.#publisher = new Publisher(dial, platform, {
      resends: !bare,
      patienceMs: options.patienceMs,
      onChange: () => this.#changed(),
    });
    if (feedbackKey) {
      this.#listener = new FeedbackListener(dial, platform, feedbackKey, {
        heard: (feedback) => this.#hear(feedback),
        resumed: () => {
          this.#schedule.probe();
          this.#signal.notify();
        },
      });
    }
    this.ended = this.#run();
  }

  get status(): SendStatus {
    const injected = Object.entries(this.#schedule.injected).filter(([, numbers]) => numbers.size > 0);
    return {
      id: this.id,
      phase: this.#phase,
      isListening: this.#canHear && !this.#isOver,
      total: this.#segmenter.total,
      size: this.#size,
      accepted: this.#accepted,
      resent: this.#resent + this.#publisher.republished,
      sha256: this.#segmenter.sha256,
      injected: Object.fromEntries(
        injected.map(([fault, numbers]) => [fault, formatRanges(numbers.ranges().slice(0, 5_000))]),
      ),
      problem: this.#problem ?? (this.#isOver ? undefined : this.#publisher.waitingFor),
    };
  }

  /** Stops sending. A send that the broker has already accepted only stops listening. */
  cancel(): void {
    this.#end(this.#phase === 'sending' ? 'cancelled' : this.#phase);
  }

  get #canHear(): boolean {
    return this.#listener !== undefined && !this.#listener.isRefused;
  }

  async #run(): Promise<SendStatus> {
    try {
      await this.#listener?.started;
      while (!this.#isOver) await this.#turn();
    } catch (error) {
      const { code, message } = toProblem(error);
      const reached = `The broker had accepted ${formatCount(this.#accepted)} of ${formatCount(this.#segmenter.total)} segments.`;
      this.#end('failed', { code, message: this.#accepted > 0 ? `${message} ${reached}` : message });
    }
    return this.status;
  }

  /** Publishes one message, or waits until there may be something to do. */
  async #turn(): Promise<void> {
    const publisher = this.#publisher;
    const now = this.#context.platform.now();
    if (publisher.failure) throw publisher.failure;
    if (!publisher.hasRoom) return this.#signal.wait();

    const step = this.#schedule.next(now);
    if (step) return this.#publish(step);
    const { dueAt } = this.#schedule;
    if (dueAt < Infinity || !publisher.isIdle) return this.#signal.wait(dueAt - now);

    if (this.#phase === 'sending') {
      await this.#segmenter.digest();
      if (this.#isOver) return;
      this.#phase = 'accepted';
      this.#activeAt = now;
      return this.#changed();
    }
    const lingerLeftMs = this.#activeAt + this.#options.lingerMs - now;
    if (this.#canHear && lingerLeftMs > 0) return this.#signal.wait(lingerLeftMs);
    this.#end('accepted');
  }

  async #publish(step: DueStep): Promise<void> {
    const { target, persistent, expiryMs, priority } = this.#options;
    const message = await this.#segmenter.message(step);
    if (this.#isOver) return;
    if (step.isResend) this.#resent++;
    const count = step.isResend ? undefined : (): void => void this.#accepted++;
    this.#publisher.publish(target, { ...message, persistent, expiryMs, priority }, count);
    if (this.#twin && !step.isResend) {
      const twin = await this.#twin.message({ seq: step.seq });
      this.#publisher.publish(target, { ...twin, persistent, expiryMs, priority });
    }
  }

  #hear(feedback: Feedback): void {
    if (feedback.id !== this.id) return;
    if ('done' in feedback) return this.#end('delivered');
    if ('failed' in feedback) {
      const message = `The receiver reports a failure: ${feedback.failed.slice(0, 500)}`;
      return this.#end('failed', toProblem(new SegwatchError('not-delivered', message)));
    }
    this.#schedule.request(feedback.missing);
    // Requests that bring no resend must not keep a sender alive for ever.
    if (this.#schedule.dueAt < Infinity) this.#activeAt = this.#context.platform.now();
    this.#signal.notify();
  }

  #end(phase: SendStatus['phase'], problem?: Problem): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#phase = phase;
    this.#problem = problem;
    this.#publisher.close();
    this.#listener?.stop();
    this.#changed();
  }

  #changed(): void {
    this.#signal.notify();
    this.#context.onChange();
  }
}
