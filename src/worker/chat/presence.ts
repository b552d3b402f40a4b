import * as v from 'valibot';
import { decodeText, encodeText } from '../../core/bytes.ts';
import { PRESENCE_KEY } from '../../core/chat/names.ts';
import { readJson } from '../../core/wire/json.ts';
import type { Link } from '../../engine/link.ts';
import { isTransient, Reconnector } from '../../engine/reconnector.ts';
import { browserPlatform } from '../platform.ts';
import type { StompDial } from '../stomp/dial.ts';

const HEARTBEAT_MS = 4_000;
const OFFLINE_AFTER_MS = 10_000;
const LISTED_TABS = 500;

const short = v.pipe(v.string(), v.maxLength(200));
const noticeSchema = v.object({
  tab: short,
  name: short,
  room: short,
  /** `hello` asks everyone to answer at once. */
  says: v.picklist(['hello', 'here', 'gone']),
  /** A direct message has just gone to this name. */
  wroteTo: v.optional(short),
});
type Notice = v.InferOutput<typeof noticeSchema>;

export interface PresenceHandlers {
  changed(): void;
  /** Someone has sent this name a direct message. */
  directMessageWaiting(name: string): void;
}

/** Who has the chat open. Tabs announce themselves on a topic, and nothing is stored. */
export class Presence {
  readonly #tab = browserPlatform.newId();
  readonly #handlers: PresenceHandlers;
  readonly #others = new Map<string, Notice & { heardAt: number }>();
  readonly #reconnector: Reconnector;
  readonly #timer = setInterval(() => this.#heartbeat(), HEARTBEAT_MS);
  #me: { name: string; room: string };
  #link: Link | undefined;

  constructor(me: { name: string; room: string }, dial: StompDial, handlers: PresenceHandlers) {
    this.#me = me;
    this.#handlers = handlers;
    this.#reconnector = new Reconnector<Link>(dial, browserPlatform, {
      opened: async (link) => {
        await link.subscribe(
          { kind: 'tap', exchange: 'amq.topic', key: PRESENCE_KEY },
          {
            onDelivery: (delivery) => {
              link.ack([delivery.tag]);
              this.#handleNotice(readJson(noticeSchema, decodeText(delivery.body)));
            },
          },
        );
        this.#link = link;
        this.#announce('hello');
      },
      lost: isTransient,
    });
  }

  people(): { name: string; room: string }[] {
    const byName = new Map(
      [...this.#others.values(), this.#me].map(({ name, room }) => [name, { name, room }]),
    );
    return [...byName.values()].sort((a, b) => a.name.localeCompare(b.name));
  }

  update(me: { name: string; room: string }): void {
    this.#me = me;
    this.#announce('here');
  }

  announceDirectMessage(name: string): void {
    this.#announce('here', name);
  }

  stop(): void {
    this.#announce('gone');
    clearInterval(this.#timer);
    this.#reconnector.stop();
  }

  #handleNotice(notice: Notice | undefined): void {
    if (!notice) return;
    if (notice.wroteTo) this.#handlers.directMessageWaiting(notice.wroteTo);
    if (notice.tab === this.#tab) return;
    const before = this.#others.get(notice.tab);
    if (notice.says === 'gone') this.#others.delete(notice.tab);
    else if (before || this.#others.size < LISTED_TABS)
      this.#others.set(notice.tab, { ...notice, heardAt: performance.now() });
    if (notice.says === 'hello') this.#announce('here');
    if (notice.says === 'gone' || before?.name !== notice.name || before.room !== notice.room)
      this.#handlers.changed();
  }

  #heartbeat(): void {
    this.#announce('here');
    for (const [tab, { heardAt }] of this.#others) {
      if (performance.now() - heardAt > OFFLINE_AFTER_MS && this.#others.delete(tab))
        this.#handlers.changed();
    }
  }

  #announce(says: Notice['says'], wroteTo?: string): void {
    const { name, room } = this.#me;
    const body = encodeText(JSON.stringify({ tab: this.#tab, name, room, says, wroteTo }));
    // A failure is ignored, because the next heartbeat says the same.
    this.#link
      ?.publish({ kind: 'exchange', exchange: 'amq.topic', key: PRESENCE_KEY }, { body })
      .catch(() => {});
  }
}
