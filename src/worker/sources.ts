import { toProblem } from '../core/errors.ts';
import { parseSource } from '../core/wire/address.ts';
import type { Dial } from '../engine/link.ts';
import { Consumer } from '../engine/receive/consumer.ts';
import type { FeedbackSender } from '../engine/receive/feedback-sender.ts';
import { watchIntake, type Intake } from '../engine/receive/intake.ts';
import type { Receiver } from '../engine/receive/receiver.ts';
import { reportVerdicts } from '../engine/receive/report-verdicts.ts';
import { SeenOffsets } from '../engine/receive/seen-offsets.ts';
import { SourceReader, type ReaderStatus } from '../engine/receive/source-reader.ts';
import type { PayloadStore } from '../engine/store/payload-store.ts';
import { browserPlatform as platform } from './platform.ts';
import type { SourceRequest, SourceView } from './protocol.ts';
import type { KeptStores } from './storage/kept-stores.ts';

export interface SourcesContext {
  receiver: Receiver;
  watchStore: Promise<PayloadStore>;
  keptStores: KeptStores;
  feedback: FeedbackSender;
  onChange: () => void;
}

/** The sources that the page has asked for. Each has its own link, so one that fails stops no other. */
export class Sources {
  readonly #context: SourcesContext;
  readonly #running = new Map<string, RunningSource>();
  readonly #seenOffsets: SeenOffsets;
  #requests: SourceRequest[] = [];
  #dial: Dial | undefined;

  constructor(context: SourcesContext) {
    this.#context = context;
    this.#seenOffsets = new SeenOffsets(context.receiver);
  }

  views(): SourceView[] {
    return [...this.#running].map(([source, { status }]) => ({ ...status, source }));
  }

  setDial(dial: Dial | undefined): void {
    this.#dial = dial;
    for (const source of [...this.#running.keys()]) this.#stop(source);
    this.set(this.#requests);
  }

  set(requests: SourceRequest[]): void {
    this.#requests = requests;
    for (const source of [...this.#running.keys()]) {
      if (!requests.some((each) => each.source === source)) this.#stop(source);
    }
    for (const request of requests) {
      if (!this.#dial || this.#running.has(request.source)) continue;
      this.#running.set(
        request.source,
        new RunningSource(request, this.#dial, this.#context, this.#seenOffsets),
      );
    }
    this.#context.onChange();
  }

  retry(source: string): void {
    const running = this.#running.get(source);
    if (running?.status.state !== 'failed') return running?.reader?.retryNow();
    this.#stop(source);
    this.set(this.#requests);
  }

  #stop(source: string): void {
    void this.#running.get(source)?.stop();
    this.#running.delete(source);
  }
}

class RunningSource {
  reader: SourceReader | undefined;
  /** Stands in until there is a reader. */
  #earlyStatus: ReaderStatus = { state: 'connecting', deliveries: 0, queues: [] };
  #stopConsumer: (() => void) | undefined;
  #isStopped = false;
  readonly #claim = new AbortController();
  readonly #context: SourcesContext;

  constructor(request: SourceRequest, dial: Dial, context: SourcesContext, seenOffsets: SeenOffsets) {
    this.#context = context;
    this.#start(request, dial, seenOffsets).catch((error: unknown) =>
      this.#report({ state: 'failed', problem: toProblem(error) }),
    );
  }

  get status(): ReaderStatus {
    return this.reader?.status ?? this.#earlyStatus;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.reader?.stop();
    this.#stopConsumer?.();
    this.#claim.abort();
  }

  async #start(request: SourceRequest, dial: Dial, seenOffsets: SeenOffsets): Promise<void> {
    const { receiver, watchStore, onChange } = this.#context;
    const source = parseSource(request.source);
    const intake =
      source.kind === 'consume'
        ? await this.#consume(request)
        : watchIntake(request.source, receiver, await watchStore, seenOffsets);
    if (this.#isStopped) return this.#stopConsumer?.();
    this.reader = new SourceReader(source, { dial, platform, receiver, intake, onChange });
    onChange();
  }

  async #consume({ source, consume }: SourceRequest): Promise<Intake> {
    const { receiver, keptStores, feedback } = this.#context;
    const message = 'Another tab is consuming this queue. This one takes over when that one stops.';
    const store = await keptStores.claim(source, this.#claim.signal, () =>
      this.#report({ state: 'paused', problem: { code: 'storage', message } }),
    );
    const options = consume ?? { strictOrder: false, rejectOthers: false };
    const consumer = new Consumer(options, { source, platform, receiver, store, feedback });
    const stopReporting = reportVerdicts(source, receiver, feedback, platform);
    this.#stopConsumer = () => {
      consumer.stop();
      stopReporting();
    };
    return consumer;
  }

  #report(change: Partial<ReaderStatus>): void {
    this.#earlyStatus = { ...this.#earlyStatus, ...change };
    this.#context.onChange();
  }
}
