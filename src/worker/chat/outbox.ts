import { encodeText } from '../../core/bytes.ts';
import { encodeLine, LARGEST_ATTACHMENT_BYTES, LONGEST_LINE_BYTES } from '../../core/chat/line.ts';
import { directQueue, directStream, parseChatName, roomStream } from '../../core/chat/names.ts';
import { invalid, messageOf, SegwatchError } from '../../core/errors.ts';
import { formatBytes } from '../../core/text/format.ts';
import { TaskQueue } from '../../engine/store/task-queue.ts';
import { browserPlatform } from '../platform.ts';
import type { StompDial } from '../stomp/dial.ts';
import { Courier } from './courier.ts';
import type { ChatLine, ChatSeat, Draft } from './protocol.ts';
import { chatStream, plainQueue } from './queues.ts';
import { markFilesStream, upload } from './uploads.ts';

const EXCERPT_CHARACTERS = 300;
const KEPT_LINES = 500;

export interface OutboxHandlers {
  changed(): void;
  wroteTo(name: string): void;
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

  /** Throws for a draft that cannot be sent, before any part of it goes. */
  add({ text, to, file, isSlow }: Draft, { name: from, room }: ChatSeat): void {
    const recipient = to === undefined ? undefined : parseChatName(to);
    const isLong = encodeText(text).length > LONGEST_LINE_BYTES;
    const longText = isLong ? new File([text], 'message.txt', { type: 'text/plain' }) : undefined;
    if (Math.max(file?.size ?? 0, longText?.size ?? 0) > LARGEST_ATTACHMENT_BYTES) {
      throw invalid(
        `An attachment is at most ${formatBytes(LARGEST_ATTACHMENT_BYTES)}. Send a larger file as a test payload.`,
      );
    }
    const queue = (lineText: string, attached?: File): void => {
      const line: ChatLine = {
        id: browserPlatform.newId(),
        text: lineText,
        from,
        to: recipient,
        at: browserPlatform.now(),
        status: 'sending',
      };
      this.entries.set(line.id, { line, room });
      void this.#tasks.run(() =>
        this.#send(line, room, attached && { file: attached, isText: attached === longText, isSlow }).catch(
          (error: unknown) => this.#fail(line, messageOf(error)),
        ),
      );
    };
    if (longText) queue(`${[...text.slice(0, EXCERPT_CHARACTERS + 1)].slice(0, -1).join('')}…`, longText);
    // A plain program sees only a line's text, so a file with no caption goes by its name.
    if (file) queue((!isLong && text) || file.name, file);
    else if (!isLong) queue(text);

    for (const [id, { isShown }] of this.entries)
      if (isShown && this.entries.size > KEPT_LINES) this.entries.delete(id);
    this.#handlers.changed();
  }

  close(): void {
    void this.#tasks.run(() => Promise.resolve(this.#courier.close()));
  }

  async #send(
    line: ChatLine,
    room: string,
    attached?: { file: File; isText: boolean; isSlow: boolean },
  ): Promise<void> {
    if (attached) {
      const { file, isText } = attached;
      line.file = {
        name: file.name,
        size: file.size,
        isText,
        offset: await markFilesStream(this.#courier, this.#dial),
      };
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

    const accept = (): void => {
      line.status = 'accepted';
      this.#handlers.changed();
    };
    if (!attached) return accept();
    // Later lines do not wait for the file.
    void upload(line.id, attached.file, attached.isSlow, this.#dial).then(({ problem }) =>
      problem ? this.#fail(line, problem.message) : accept(),
    );
  }

  #fail(line: ChatLine, reason: string): void {
    line.status = 'failed';
    line.note = reason;
    this.#handlers.changed();
  }
}
