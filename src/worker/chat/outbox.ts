import { encodeText } from '../../core/bytes.ts';
import {
  decodeLine,
  encodeLine,
  LARGEST_ATTACHMENT_BYTES,
  lineKey,
  type Line,
  LONGEST_LINE_BYTES,
} from '../../core/chat/line.ts';
import { directQueue, directStream, parseChatName, roomStream } from '../../core/chat/names.ts';
import { invalid, messageOf, SegwatchError } from '../../core/errors.ts';
import { formatBytes } from '../../core/text/format.ts';
import { TaskQueue } from '../../engine/store/task-queue.ts';
import type { StompDial } from '../stomp/dial.ts';
import { Courier } from './courier.ts';
import type { ChatLine, SignedDraft } from './protocol.ts';
import { chatStream, plainQueue } from './queues.ts';
import { markFilesStream, upload } from './uploads.ts';

const EXCERPT_CHARACTERS = 300;
const KEPT_LINES = 500;

export interface OutboxHandlers {
  changed(): void;
  wroteTo(name: string): void;
}

interface Attached {
  file: File;
  isText: boolean;
  isSlow: boolean;
}

/** This tab's own lines. They wait for as long as the broker is away, and go in order. */
export class Outbox {
  /** By id. `isShown` is set once a stream has brought the line back. */
  readonly entries = new Map<string, { line: ChatLine; room: string; isShown?: boolean }>();
  readonly #dial: StompDial;
  readonly #courier: Courier;
  readonly #handlers: OutboxHandlers;
  readonly #tasks = new TaskQueue();

  constructor(dial: StompDial, handlers: OutboxHandlers) {
    this.#dial = dial;
    this.#courier = new Courier(dial);
    this.#handlers = handlers;
  }

  /**
   * Throws for a draft that cannot be sent, before any part of it goes. Resolves when the broker has answered:
   * to the reason, if it refused.
   */
  add({ id, from, room, at, text, to, file, isSlow }: SignedDraft): Promise<string | undefined> {
    const recipient = to === undefined ? undefined : parseChatName(to);
    const isLong = encodeText(text).length > LONGEST_LINE_BYTES;
    const longText = isLong ? new File([text], 'message.txt', { type: 'text/plain' }) : undefined;
    if (Math.max(file?.size ?? 0, longText?.size ?? 0) > LARGEST_ATTACHMENT_BYTES) {
      throw invalid(
        `An attachment is at most ${formatBytes(LARGEST_ATTACHMENT_BYTES)}. Send a larger file as a test payload.`,
      );
    }
    const answers: Promise<string | undefined>[] = [];
    const queue = (lineText: string, attached?: File): void => {
      const lineId = answers.length === 0 ? id : `${id}-file`;
      const fields = { id: lineId, text: lineText, from, to: recipient, at };
      const line: ChatLine = { ...fields, key: keyOnReturn(fields), status: 'sending' };
      this.entries.set(line.id, { line, room });
      answers.push(
        this.#send(line, room, attached && { file: attached, isText: attached === longText, isSlow }),
      );
    };
    if (longText) queue(`${[...text.slice(0, EXCERPT_CHARACTERS + 1)].slice(0, -1).join('')}…`, longText);
    // A plain program sees only a line's text, so a file with no caption goes by its name.
    if (file) queue((!isLong && text) || file.name, file);
    else if (!isLong) queue(text);

    for (const [shownId, { isShown }] of this.entries)
      if (isShown && this.entries.size > KEPT_LINES) this.entries.delete(shownId);
    this.#handlers.changed();
    return Promise.all(answers).then((reasons) => reasons.find(Boolean));
  }

  close(): void {
    void this.#tasks.run(() => Promise.resolve(this.#courier.close()));
  }

  async #send(line: ChatLine, room: string, attached?: Attached): Promise<string | undefined> {
    try {
      await this.#tasks.run(() => this.#post(line, room, attached));
      // Later lines do not wait for the file.
      const uploaded = attached && (await upload(line.id, attached.file, attached.isSlow, this.#dial));
      line.note = uploaded?.problem?.message;
    } catch (error) {
      line.note = messageOf(error);
    }
    line.status = line.note === undefined ? 'accepted' : 'failed';
    this.#handlers.changed();
    return line.note;
  }

  async #post(line: ChatLine, room: string, attached?: Attached): Promise<void> {
    if (attached) {
      const { file, isText } = attached;
      line.file = {
        name: file.name,
        size: file.size,
        isText,
        offset: await markFilesStream(this.#courier, this.#dial),
      };
      line.key = keyOnReturn(line);
    }
    const message = encodeLine(line);
    if (line.to !== undefined) {
      const queue = directQueue(line.to);
      await this.#courier.post(queue, message, plainQueue(queue)).catch((error: unknown) => {
        // It may exist with other arguments, and then takes messages only if we do not declare it.
        if (error instanceof SegwatchError && error.code === 'refused')
          return this.#courier.post(queue, message);
        throw error;
      });
    }
    // A direct line goes to our own stream too, which keeps both sides of the conversation.
    const stream = line.to === undefined ? roomStream(room) : directStream(line.from ?? '');
    await this.#courier.post(stream, message, chatStream(stream));
    if (line.to !== undefined) this.#handlers.wroteTo(line.to);
  }
}

/** The key that a line of ours has when a stream brings it back. */
function keyOnReturn(line: Line): string {
  const { body, headers } = encodeLine(line);
  return lineKey(decodeLine(body, headers, line.id), body);
}
