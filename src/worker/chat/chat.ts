import { mergeLogs } from '../../core/chat/line.ts';
import { roomStream } from '../../core/chat/names.ts';
import { invalid } from '../../core/errors.ts';
import type { PayloadStore } from '../../engine/store/payload-store.ts';
import { TaskQueue } from '../../engine/store/task-queue.ts';
import type { StompDial } from '../stomp/dial.ts';
import type { Updates } from '../updates.ts';
import { Downloads } from './downloads.ts';
import { Mailbox } from './mailbox.ts';
import { Outbox } from './outbox.ts';
import { Presence } from './presence.ts';
import type { ChatLine, ChatMembership, ChatStatus, SubmittedDraft } from './protocol.ts';
import { StreamLog } from './stream-log.ts';

/** Only this many of the newest attachments download by themselves. Older ones wait for a click. */
const AUTO_FETCHED_ATTACHMENTS = 10;

/** Opens, updates and closes the tab's one `Chat`, and runs the page's requests in the order they were made. */
export class ChatController {
  chat: Chat | undefined;
  readonly #store: Promise<PayloadStore>;
  readonly #updates: Updates;
  readonly #tasks = new TaskQueue();

  constructor(store: Promise<PayloadStore>, updates: Updates) {
    this.#store = store;
    this.#updates = updates;
  }

  /** `undefined` closes the chat, which the page does before it changes broker. */
  setMembership(membership: ChatMembership | undefined, dial: StompDial): Promise<void> {
    return this.#tasks.run(async () => {
      if (membership && this.chat) return this.chat.update(membership);
      this.chat?.stop();
      this.chat = membership && new Chat(membership, dial, await this.#store, this.#updates);
      if (!membership) this.#updates.refresh('chatLines', () => []);
    });
  }

  /** Runs `action` on the open chat, once every earlier request has finished. */
  use<T>(action: (chat: Chat) => T | Promise<T>): Promise<T> {
    return this.#tasks.run(async () => {
      if (!this.chat) throw invalid('The chat is not open. Connect to a broker first.');
      return action(this.chat);
    });
  }
}

/** One tab's chat on one broker: a room and its own direct messages, as one log. */
export class Chat {
  readonly downloads: Downloads;
  readonly #dial: StompDial;
  readonly #updates: Updates;
  readonly #presence: Presence;
  readonly #outbox: Outbox;
  #membership: ChatMembership;
  #room: StreamLog;
  #mailbox: Mailbox | undefined;
  #isStopped = false;

  constructor(membership: ChatMembership, dial: StompDial, store: PayloadStore, updates: Updates) {
    this.#membership = membership;
    this.#dial = dial;
    this.#updates = updates;
    this.downloads = new Downloads(store, dial, () =>
      updates.refresh('attachments', () => this.downloads.progress()),
    );
    this.#presence = new Presence(membership, dial, {
      changed: () => updates.refresh('chatStatus', () => this.#status()),
      directMessageWaiting: () => this.#mailbox?.activate(),
    });
    this.#outbox = new Outbox(dial, {
      changed: this.#changed,
      wroteTo: (name) => this.#presence.announceDirectMessage(name),
    });
    this.#room = new StreamLog(roomStream(membership.room), dial, this.#changed);
    this.#mailbox = this.#openMailbox();
    this.#changed();
  }

  update(membership: ChatMembership): void {
    const before = this.#membership;
    this.#membership = membership;
    if (membership.room !== before.room) {
      this.#room.stop();
      this.#room = new StreamLog(roomStream(membership.room), this.#dial, this.#changed);
    }
    if (membership.name !== before.name || membership.trust !== before.trust) {
      this.#mailbox?.stop();
      this.#mailbox = this.#openMailbox();
    }
    this.#presence.update(membership);
    this.#changed();
  }

  say(draft: SubmittedDraft): Promise<string | undefined> {
    // A draft from before a reload may carry an earlier name.
    const needsMailbox = draft.to !== undefined && draft.from === this.#membership.name;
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
    // After a change of broker our outbox keeps sending, but the page now shows the new broker's chat.
    if (this.#isStopped) return;
    this.#updates.refresh('chatLines', () => this.#lines());
    this.#updates.refresh('chatStatus', () => this.#status());
  };

  #openMailbox(): Mailbox | undefined {
    const { name, trust } = this.#membership;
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
    const { name, room } = this.#membership;
    const direct = this.#mailbox?.log;
    // Anyone can write any header, so a room's line is never taken for a direct one.
    const inRoom = [...this.#room.lines.values()].map((line) => ({ ...line, to: undefined }));
    const inPrivate = [...(direct?.lines.values() ?? [])].filter(({ key }) => !this.#room.lines.has(key));
    const lines = mergeLogs<ChatLine>(inRoom, inPrivate);
    for (const line of lines.filter(({ file }) => file).slice(-AUTO_FETCHED_ATTACHMENTS)) {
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
