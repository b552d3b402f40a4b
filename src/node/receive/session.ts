import { mkdir, rm } from 'node:fs/promises';
import { invalid, messageOf, SegwatchError, type Problem } from '../../core/errors.ts';
import { findingsOf } from '../../core/findings/findings.ts';
import { DEFAULT_SETTINGS } from '../../core/limits.ts';
import { summarize } from '../../core/tracking/summary.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import { formatSource, parseSource, type Source } from '../../core/wire/address.ts';
import { Consumer } from '../../engine/receive/consumer.ts';
import { FeedbackSender } from '../../engine/receive/feedback-sender.ts';
import { Receiver } from '../../engine/receive/receiver.ts';
import { SourceReader } from '../../engine/receive/source-reader.ts';
import { Signal } from '../../engine/signal.ts';
import { amqpDial, type AmqpDial } from '../amqp/dial.ts';
import type { ReceiveOptions } from '../api.ts';
import { nodePlatform as platform } from '../platform.ts';
import { throttled } from '../throttled.ts';
import { tryFolderLock } from './folder-lock.ts';
import { NodeIntake } from './node-intake.ts';
import { OutFolder } from './out-folder.ts';
import { soleConsumer } from './sole-consumer.ts';

const LOCK_RETRY_MS = 500;
const RECENT_BARE = 16;
/** How long the last feedback may keep a closing receiver. */
const FAREWELL_MS = 3_000;

/** One run of a receiver: it takes the folder and the source, and lines up transfers that have ended. */
export class Session {
  readonly folder: OutFolder;
  readonly #options: ReceiveOptions;
  readonly #source: Source;
  readonly #dial: AmqpDial;
  readonly #receiver: Receiver;
  readonly #feedback: FeedbackSender | undefined;
  readonly #signal = new Signal(platform);
  /** Those with a verdict or expired, until they are done or failed. */
  readonly #ended = new Set<Transfer>();
  /** Those with every segment, until they are failed: what `count` counts. */
  readonly #whole = new Set<Transfer>();
  /** Settled, but still tracked: with no id, only their fingerprints can tell a duplicate. */
  readonly #recentBare = new Set<Transfer>();
  readonly #changed = new Set<Transfer>();
  readonly #progress = throttled(() => this.#reportProgress());
  readonly #cleanUps: (() => unknown)[] = [];
  #isClosed = false;
  #doneCount = 0;
  #failure: SegwatchError | undefined;
  #waitingFor: string | undefined = '';

  constructor(options: ReceiveOptions) {
    const { stallMs = DEFAULT_SETTINGS.stallMs, expiryMs = DEFAULT_SETTINGS.expiryMs } = options;
    this.#options = options;
    this.#source = parseSource(options.from);
    if (options.strictOrder && this.#source.kind !== 'consume')
      throw invalid('Strict order puts segments back in a queue, so it needs a consume: source.');
    this.#dial = amqpDial(options);
    this.folder = new OutFolder(options.dir, formatSource(this.#source));
    const onProblem = (problem: Problem | undefined): void => problem && this.#tell(problem);
    this.#feedback =
      this.#source.kind === 'consume' ? new FeedbackSender(this.#dial, platform, onProblem) : undefined;
    this.#receiver = new Receiver(platform, { ...DEFAULT_SETTINGS, stallMs, expiryMs });
    this.#receiver.listen({
      changed: (transfer) => this.#note(transfer),
      // Nobody is there to make room, so at the limit the quietest goes to `failed/`.
      ticked: () => this.#ended.size === 0 && this.#receiver.tracker.makeRoom('consumed'),
    });
  }

  async open(): Promise<void> {
    const { signal } = this.#options;
    const wake = (): void => this.#signal.notify();
    signal?.addEventListener('abort', wake);
    this.#cleanUps.push(() => signal?.removeEventListener('abort', wake));

    await this.onDisk(() => mkdir(this.folder.partsDir, { recursive: true }));
    let unlock: (() => void) | undefined;
    while (!signal?.aborted && !(unlock = await tryFolderLock(this.folder.partsDir))) {
      this.#tell({
        code: 'storage',
        message: `Another receiver is using ${this.#options.dir} for this source. Waiting for it to stop.`,
      });
      await this.#signal.wait(LOCK_RETRY_MS);
    }
    if (!unlock) return;
    this.#cleanUps.push(unlock);

    const restored = await this.onDisk(() => this.folder.tidy().then(() => this.folder.store.restore()));
    if (restored.unreadable.length > 0) {
      const message = `These part files are damaged or from a newer Segwatch, and are left in ${this.folder.partsDir}: ${restored.unreadable.join(', ')}`;
      this.#tell({ code: 'storage', message });
    }
    await this.#receiver.adoptStored(restored, this.folder.store);
    this.#read();
  }

  /** The next good transfer, or undefined at the end. Bad ones go to `failed/` on the way. */
  async next(): Promise<Transfer | undefined> {
    const { signal, count = Infinity } = this.#options;
    while (!signal?.aborted && this.#doneCount < count) {
      if (this.#failure) throw this.#failure;
      const [transfer] = this.#ended;
      const fault = transfer && faultOf(transfer);
      if (!transfer) await this.#signal.wait();
      else if (fault) await this.fail(transfer, fault);
      else return transfer;
    }
    return undefined;
  }

  async done(transfer: Transfer): Promise<void> {
    const { id, feedbackKey } = transfer.labels;
    this.#checkOpen();
    this.#doneCount++;
    await this.#discard(transfer, true);
    if (id && feedbackKey) this.#feedback?.send(feedbackKey, { id, done: true });
  }

  async fail(transfer: Transfer, reason: string): Promise<void> {
    const { id, feedbackKey } = transfer.labels;
    const { received } = transfer.ledger;
    const path = await this.onDisk(() => this.folder.keepAsFailed(transfer, reason));
    // An expired transfer that resumed meanwhile has bytes that the copy lacks.
    if (transfer.ledger.received > received) return;
    await this.#discard(transfer, false);
    if (id && feedbackKey) this.#feedback?.send(feedbackKey, { id, failed: reason });
    this.#options.onFailed?.({ transfer: summarize(transfer), reason, path });
  }

  /** Gives a file system failure its code, and says what became of the data. */
  async onDisk<T>(action: () => Promise<T>): Promise<T> {
    this.#checkOpen();
    try {
      return await action();
    } catch (cause) {
      if (cause instanceof SegwatchError) throw cause;
      const message = `Cannot write in ${this.#options.dir} (${messageOf(cause)}). Make room or mend it, and start again: nothing is lost.`;
      throw new SegwatchError('storage', message, { cause });
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#receiver.stop();
    for (const cleanUp of this.#cleanUps.reverse()) await cleanUp();
    await this.#feedback?.drain(FAREWELL_MS);
    this.#progress.finish();
  }

  #checkOpen(): void {
    if (this.#isClosed)
      throw invalid('The receiver has ended. Call done(), fail() and save() before you leave its loop.');
  }

  #read(): void {
    const { strictOrder = false, count = Infinity, declare = false } = this.#options;
    const [source, receiver, store] = [this.#source, this.#receiver, this.folder.store];
    const context = {
      source: formatSource(source),
      platform,
      receiver,
      store,
      feedback: this.#feedback,
      ownerReports: true,
    };
    const consumer = new Consumer({ strictOrder, rejectOthers: false }, context);
    const hasEnough = (): boolean => this.#doneCount + this.#whole.size >= count;
    const intake = new NodeIntake(consumer, {
      deadLetterQueue: source.kind === 'consume' ? `${source.queue}_dead_letter` : undefined,
      hasEnough,
      onFatal: (problem) => this.#stopWith(problem),
      onWaiting: (problem) => this.#tell(problem),
    });
    const reader: SourceReader = new SourceReader(source, {
      ...{ platform, receiver, intake },
      dial: source.kind === 'consume' ? soleConsumer(this.#dial, source.queue, declare) : this.#dial,
      onChange: () => {
        const { state, problem } = reader.status;
        if (state === 'failed' && problem) this.#stopWith(problem);
        else if (state !== 'connecting' && !hasEnough() && !this.#failure) this.#tell(problem);
      },
    });
    // The folder's lock goes only once nothing more is being written.
    this.#cleanUps.push(
      () => store.flush().catch(() => {}),
      () => consumer.stop(),
      () => reader.stop(),
    );
  }

  #note(transfer: Transfer): void {
    if (this.#recentBare.has(transfer)) return;
    if (transfer.isWhole) this.#whole.add(transfer);
    if (transfer.hasVerdict || transfer.state === 'expired') {
      this.#ended.add(transfer);
      this.#signal.notify();
    } else this.#ended.delete(transfer);
    if (!this.#options.onProgress) return;
    this.#changed.add(transfer);
    this.#progress.request();
  }

  async #discard(transfer: Transfer, isGood: boolean): Promise<void> {
    const sideFiles = this.folder.sideFiles(transfer);
    this.#reportProgress();
    for (const set of [this.#ended, this.#whole]) set.delete(transfer);
    await this.onDisk(async () => {
      this.#forget(transfer);
      await this.folder.store.release(transfer, isGood);
      for (const path of sideFiles) await rm(path, { force: true });
    });
  }

  #forget(transfer: Transfer): void {
    const isBareAndWhole = !transfer.labels.id && transfer.hasVerdict;
    if (isBareAndWhole) this.#recentBare.add(transfer);
    else this.#receiver.tracker.remove(transfer);
    const [oldest] = this.#recentBare;
    if (!oldest || this.#recentBare.size <= RECENT_BARE) return;
    this.#recentBare.delete(oldest);
    this.#receiver.tracker.remove(oldest);
  }

  #reportProgress(): void {
    for (const transfer of this.#changed) this.#options.onProgress?.(summarize(transfer));
    this.#changed.clear();
  }

  #tell(problem: Problem | undefined): void {
    if (problem?.message !== this.#waitingFor) this.#options.onWaiting?.(problem);
    this.#waitingFor = problem?.message;
  }

  #stopWith({ code, message }: Problem): void {
    this.#failure ??= new SegwatchError(code, message);
    this.#signal.notify();
  }
}

/** Why a transfer that has ended must not be passed off as good. */
function faultOf(transfer: Transfer): string | undefined {
  const { state, facts, ledger, identity } = transfer;
  if (state === 'expired') return `expired with ${ledger.received} of ${identity.total} segments`;
  if (state === 'corrupt') return `corrupt: ${findingsOf(transfer)[0]?.title}`;
  return facts.ambiguous && state !== 'verified'
    ? 'ambiguous: it has no id, and may be mixed with another transfer'
    : undefined;
}
