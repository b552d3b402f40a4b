import { mergeLogs } from '../../core/chat/line.ts';
import { roomStream } from '../../core/chat/names.ts';
import type { PayloadStore } from '../../engine/store/payload-store.ts';
import type { StompDial } from '../stomp/dial.ts';
import type { Updates } from '../updates.ts';
import { Downloads } from './downloads.ts';
import { Mailbox } from './mailbox.ts';
import { Outbox } from './outbox.ts';
import { Presence } from './presence.ts';
import type { ChatLine, ChatMembership, ChatStatus, History, SubmittedDraft } from './protocol.ts';
import { StreamLog } from './stream-log.ts';

/** Only this many of the newest attachments download by themselves. Older ones wait for a click. */
const AUTO_FETCHED_ATTACHMENTS = 10;

/** One tab's chat on one broker: a room and its own direct messages, as one log. */
export class Chat {
  readonly downloads: Downloads;
  readonly #dial: StompDial;
  readonly #updates: Updates;
  readonly #presence: Presence;
  readonly #outbox: Outbox;
  #membership: ChatMembership;
  #room: StreamLog;
  /** By name: the present one, once it is confirmed, and former ones. */
  readonly #mailboxes = new Map<string, Mailbox>();
  #isStopped = false;

  constructor(membership: ChatMembership, dial: StompDial, store: PayloadStore, updates: Updates) {
    this.#membership = membership;
    this.#dial = dial;
    this.#updates = updates;
    this.downloads = new Downloads(store, dial, {
      progressed: () => updates.refresh('attachments', () => this.downloads.progress()),
      ended: this.#changed,
    });
    this.#presence = new Presence(membership, dial, {
      changed: () => updates.refresh('chatStatus', () => this.#status()),
      directMessageWaiting: (name) => this.#mailboxes.get(name)?.activate(),
    });
    this.#outbox = new Outbox(dial, {
      changed: this.#changed,
      wroteTo: (name) => this.#presence.announceDirectMessage(name),
    });
    this.#room = new StreamLog(roomStream(membership.room), dial, this.#changed);
    this.#openMailboxes();
    this.#changed();
  }

  update(membership: ChatMembership): void {
    const before = this.#membership;
    this.#membership = membership;
    if (membership.room !== before.room) {
      this.#room.stop();
      this.#room = new StreamLog(roomStream(membership.room), this.#dial, this.#changed);
    }
    this.#openMailboxes();
    this.#presence.update(membership);
    this.#changed();
  }

  say(draft: SubmittedDraft): Promise<string | undefined> {
    if (draft.to !== undefined) this.#mailboxes.get(draft.from)?.activate();
    return this.#outbox.add(draft);
  }

  discard(id: string): void {
    this.#outbox.entries.delete(id);
    this.#changed();
  }

  loadOlder(history: History): void {
    for (const log of history === 'room' ? [this.#room] : this.#directLogs()) log.loadOlder();
  }

  fetchAttachment(key: string): void {
    const line = this.#lines().find((each) => each.key === key);
    if (line) this.downloads.fetch(line);
  }

  stop(): void {
    this.#isStopped = true;
    for (const part of [this.#presence, this.#room, ...this.#mailboxes.values(), this.downloads]) part.stop();
    this.#outbox.close();
  }

  readonly #changed = (): void => {
    // After a change of broker our outbox keeps sending, but the page now shows the new broker's chat.
    if (this.#isStopped) return;
    this.#updates.refresh('chatLines', () => this.#lines());
    this.#updates.refresh('chatStatus', () => this.#status());
  };

  #openMailboxes(): void {
    const names = [this.#membership, ...this.#membership.formerNames].filter(
      ({ trust }) => trust !== 'unconfirmed',
    );
    for (const [name, mailbox] of this.#mailboxes) {
      if (names.some((each) => each.name === name)) continue;
      mailbox.stop();
      this.#mailboxes.delete(name);
    }
    for (const { name, trust } of names) {
      if (!this.#mailboxes.has(name))
        this.#mailboxes.set(name, new Mailbox(name, trust === 'confirmed', this.#dial, this.#changed));
    }
  }

  #directLogs(): StreamLog[] {
    return [...this.#mailboxes.values()].flatMap(({ log }) => log ?? []);
  }

  #status(): ChatStatus {
    const direct = this.#directLogs();
    const problems = [this.#room, ...this.#mailboxes.values(), ...direct].flatMap(
      ({ problem }) => problem ?? [],
    );
    return {
      isConnected: this.#room.isConnected,
      isRoomLoaded: this.#room.isLoaded,
      problems: [...new Map(problems.map((each) => [each.message, each])).values()],
      people: this.#presence.people(),
      hasOlder: { room: this.#room.hasOlder, direct: direct.some(({ hasOlder }) => hasOlder) },
    };
  }

  #lines(): ChatLine[] {
    const read = (log: StreamLog): ChatLine[] =>
      log.lines().map((line) => ({ ...line, upload: line.file && log.uploadOf(line) }));
    // Anyone can write any header, so a room's line is never taken for a direct one.
    const inRoom: ChatLine[] = read(this.#room).map((line) => ({ ...line, to: undefined }));
    const lines = new Map<string, ChatLine>();
    for (const line of this.#directLogs().map(read).reduce(mergeLogs, inRoom))
      if (!lines.has(line.key)) lines.set(line.key, line);
    for (const line of [...lines.values()].filter(({ file }) => file).slice(-AUTO_FETCHED_ATTACHMENTS)) {
      if (!this.downloads.has(line.key)) this.downloads.fetch(line);
    }

    for (const entry of this.#outbox.entries.values()) {
      const { line, room } = entry;
      entry.isShown ||= lines.has(line.key);
      const belongsHere = line.to !== undefined || room === this.#membership.room;
      if (!entry.isShown && belongsHere) lines.set(line.key, { ...line, isLocal: true });
    }
    return [...lines.values()].map((line) => this.#withStatus(line));
  }

  /** What the broker holds comes first, since every tab sees that, before a reload and after it. */
  #withStatus(line: ChatLine): ChatLine {
    const sameId = this.#outbox.entries.get(line.id)?.line;
    const own = sameId?.key === line.key ? sameId : undefined;
    const { from = '' } = line;
    if (!own && from !== this.#membership.name && !this.#mailboxes.has(from)) return line;

    const isFileThere = !line.file || line.upload === 'sent' || this.downloads.isSound(line.key);
    const isOnBroker = !line.isLocal && isFileThere;
    if (!isOnBroker && own?.status !== 'accepted') {
      const status = own?.status ?? (line.upload === 'stopped' ? 'failed' : 'unconfirmed');
      return { ...line, status, note: own?.note ?? line.note };
    }
    const isDelivered = line.to !== undefined && this.#mailboxes.get(from)?.log?.isDelivered(line);
    return { ...line, status: isDelivered ? 'delivered' : 'accepted' };
  }
}
