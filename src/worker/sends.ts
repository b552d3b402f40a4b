import { webPages } from '../core/sending/generated.ts';
import { plural } from '../core/text/format.ts';
import type { Transfer } from '../core/tracking/transfer.ts';
import { formatTarget, type Target } from '../core/wire/address.ts';
import { Replay } from '../engine/capture/replay.ts';
import type { Dial } from '../engine/link.ts';
import type { Receiver } from '../engine/receive/receiver.ts';
import { randomPayload, type Payload } from '../engine/send/payload.ts';
import type { SendStatus } from '../engine/send/send-request.ts';
import { Send } from '../engine/send/send.ts';
import type { SendContext } from '../engine/send/transmission.ts';
import { browserPlatform as platform } from './platform.ts';
import type { PayloadSpec, SendSpec, SendView } from './protocol.ts';
import { FilePayload } from './storage/file-payload.ts';

const LINGER_MS = 600_000;
const PATIENCE_MS = 120_000;
/** Each listening send holds two connections and its payload. */
const LISTENING_SENDS = 8;
const LISTED_SENDS = 20;

type Label = Omit<SendView, keyof SendStatus>;
interface Running {
  status: SendStatus;
  cancel(): void;
}

/** The page's sends and replays, running and recent. */
export class Sends {
  readonly #onChange: () => void;
  readonly #entries = new Map<string, { label: Label; running: Running }>();

  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  /** The newest is first. */
  views(): SendView[] {
    return [...this.#entries.values()]
      .map(({ label, running }) => ({ ...label, ...running.status }))
      .reverse();
  }

  send({ payload, ...options }: SendSpec, dial: Dial): string {
    const send = new Send(
      payloadOf(payload),
      { ...options, lingerMs: LINGER_MS, patienceMs: PATIENCE_MS },
      this.#context(dial),
    );
    return this.#add(send, options.name, options.target, options.bare ?? false, options.faults?.seed);
  }

  replay(transfers: Transfer[], receiver: Receiver, target: Target, speed: number, dial: Dial): string {
    const replay = new Replay(
      transfers,
      receiver,
      { target, speed, patienceMs: PATIENCE_MS },
      this.#context(dial),
    );
    const name =
      transfers.length === 1
        ? (transfers[0]?.labels.name ?? 'a transfer')
        : plural(transfers.length, 'transfer');
    return this.#add(replay, `Replay of ${name}`, target, !transfers[0]?.labels.id);
  }

  cancel(id: string): void {
    this.#entries.get(id)?.running.cancel();
  }

  dismiss(id: string): void {
    this.cancel(id);
    this.#entries.delete(id);
    this.#onChange();
  }

  #context(dial: Dial): SendContext {
    return { dial, platform, onChange: this.#onChange };
  }

  #add(running: Send | Replay, name: string, target: Target, isBare: boolean, seed?: number): string {
    const { id } = running;
    const entry = {
      label: { name, target: formatTarget(target), isBare, seed, startedAt: platform.now() },
      running: running as Running,
    };
    this.#entries.set(id, entry);
    // Only the outcome stays, so that the payload can be freed.
    void running.ended.then((status) => (entry.running = { status, cancel: () => {} }));

    const finished = this.views().filter(({ phase }) => phase !== 'sending');
    for (const each of finished.filter(({ isListening }) => isListening).slice(LISTENING_SENDS))
      this.cancel(each.id);
    for (const each of finished.slice(LISTED_SENDS)) this.dismiss(each.id);
    this.#onChange();
    return id;
  }
}

function payloadOf(spec: PayloadSpec): Payload {
  if (spec.kind === 'blob') return new FilePayload(spec.blob);
  return spec.kind === 'random'
    ? randomPayload(spec.seed, spec.size)
    : { size: spec.size, read: webPages(spec.seed, spec.size) };
}
