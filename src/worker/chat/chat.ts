import { mergeLogs } from '../../core/chat/line.ts';
import { roomStream } from '../../core/chat/names.ts';
import { invalid } from '../../core/errors.ts';
import type { PayloadStore } from '../../engine/store/payload-store.ts';
import type { StompDial } from '../stomp/dial.ts';
import type { Updates } from '../updates.ts';
import { Downloads } from './downloads.ts';
import { Mailbox } from './mailbox.ts';
import { Outbox } from './outbox.ts';
import { Presence } from './presence.ts';
import type { ChatLine, ChatSeat, ChatStatus, SignedDraft } from './protocol.ts';
import { StreamLog } from './stream-log.ts';

/** Older attachments in the history wait for a click. */
const FETCHED_UNASKED = 10;

/** One tab's chat on one broker: a room and its own direct messages, as one log. */
export class Chat {
  readonly downloads: Downloads;
  readonly #dial: StompDial;
  readonly #updates: Updates;
  readonly #presence: Presence;
  readonly #outbox: Outbox;
  #seat: ChatSeat;
  #room: StreamLog;
  #mailbox: Mailbox | undefined;
  #isStopped = false;

  constructor(seat: ChatSeat, dial: StompDial, store: PayloadStore, updates: Updates) {
    this.#seat = seat;
    this.#dial = dial;
    this.#updates = updates;
    this.downloads = new Downloads(store, dial, () =>
      updates.refresh('attachments', () => this.downloads.progress()),
    );
    this.#presence = new Presence(seat, dial, {
      changed: () => updates.refresh('chatStatus', () => this.#status()),
      nudged: () => this.#mailbox?.activate(),
    });
    this.#outbox = new Outbox(dial, {
      changed: this.#changed,
      wroteTo: (name) => this.#presence.nudge(name),
    });
    this.#room = new StreamLog(roomStream(seat.room), dial, this.#changed);
    this.#mailbox = this.#openMailbox();
    this.#changed();
  }

  move(seat: ChatSeat): void {
    const before = this.#seat;
    this.#seat = seat;
    if (seat.room !== before.room) {
      this.#room.stop();
      this.#room = new StreamLog(roomStream(seat.room), this.#dial, this.#changed);
    }
    if (seat.name !== before.name || seat.trust !== before.trust) {
      this.#mailbox?.stop();
      this.#mailbox = this.#openMailbox();
    }
    this.#presence.move(seat);
    this.#changed();
  }

  say(draft: SignedDraft): Promise<string | undefined> {
    // A draft from before a reload may be signed with an earlier name.
    const needsMailbox = draft.to !== undefined && draft.from === this.#seat.name;
    if (needsMailbox && !this.#mailbox)
      throw invalid('Confirm your name first, so that an answer can reach you.');
    const answered = this.#outbox.add(draft);
    if (needsMailbox) this.#mailbox?.activate();
    return answered;
  }

  fetchAttachment(key: string): void {
    const line = this.#lines().find((each) => each.key === key);
    if (line) this.downloads.fetch(line);
  }

  stop(): void {
    this.#isStopped = true;
    for (const part of [this.#presence, this.#room, this.#mailbox, this.downloads]) part?.stop();
    this.#outbox.close();
  }

  readonly #changed = (): void => {
    // The outbox goes on after a change of broker, when the log on the page is another chat's.
    if (this.#isStopped) return;
    this.#updates.refresh('chatLines', () => this.#lines());
    this.#updates.refresh('chatStatus', () => this.#status());
  };

  #openMailbox(): Mailbox | undefined {
    const { name, trust } = this.#seat;
    return trust === 'unconfirmed'
      ? undefined
      : new Mailbox(name, trust === 'confirmed', this.#dial, this.#changed);
  }

  #status(): ChatStatus {
    const problems = [this.#room.problem, this.#mailbox?.problem, this.#mailbox?.log?.problem].flatMap(
      (each) => each ?? [],
    );
    return {
      isConnected: this.#room.isConnected,
      problems: [...new Map(problems.map((each) => [each.message, each])).values()],
      people: this.#presence.people(),
    };
  }

  #lines(): ChatLine[] {
    const { name, room } = this.#seat;
    const direct = this.#mailbox?.log;
    // Anyone can write any header, so a room's line is never taken for a direct one.
    const inRoom = [...this.#room.lines.values()].map((line) => ({ ...line, to: undefined }));
    const inPrivate = [...(direct?.lines.values() ?? [])].filter(({ key }) => !this.#room.lines.has(key));
    const lines = mergeLogs<ChatLine>(inRoom, inPrivate);
    for (const line of lines.filter(({ file }) => file).slice(-FETCHED_UNASKED)) {
      if (!this.downloads.has(line.key)) this.downloads.fetch(line);
    }

    for (const entry of this.#outbox.entries.values()) {
      const { key, to, from } = entry.line;
      entry.isShown ||= this.#room.lines.has(key) || direct?.lines.has(key);
      const belongsHere = to === undefined ? entry.room === room : from === name;
      if (!entry.isShown && belongsHere) lines.push(entry.line);
    }
    return lines.map((line) => {
      const sameId = this.#outbox.entries.get(line.id)?.line;
      const own = sameId?.key === line.key ? sameId : undefined;
      const status = own?.status ?? (line.from === name ? 'accepted' : undefined);
      const isDelivered = status === 'accepted' && direct?.delivered.has(line.id);
      return { ...line, note: own?.note ?? line.note, status: isDelivered ? 'delivered' : status };
    });
  }
}
