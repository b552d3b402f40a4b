import { encodeText } from '../../core/bytes.ts';
import {
  decodeLine,
  encodeLine,
  LARGEST_ATTACHMENT_BYTES,
  lineKey,
  type Line,
  LONGEST_LINE_BYTES,
} from '../../core/chat/line.ts';
import { directQueue, directStream, FILES_STREAM, parseChatName, roomStream } from '../../core/chat/names.ts';
import { invalid, messageOf, SegwatchError } from '../../core/errors.ts';
import { formatBytes } from '../../core/text/format.ts';
import { DEFAULT_SEGMENT_SIZE } from '../../core/wire/segment.ts';
import { isTransient, Reconnector } from '../../engine/reconnector.ts';
import type { SendStatus } from '../../engine/send/send-request.ts';
import { Send } from '../../engine/send/send.ts';
import { TaskQueue } from '../../engine/store/task-queue.ts';
import { browserPlatform as platform } from '../platform.ts';
import type { StompDial } from '../stomp/dial.ts';
import { FilePayload } from '../storage/file-payload.ts';
import type { ChatLine, SubmittedDraft } from './protocol.ts';
import { chatStream, plainQueue } from './queues.ts';
import { SerialPublisher } from './serial-publisher.ts';

const EXCERPT_CHARACTERS = 300;
const KEPT_LINES = 500;
const SLOW_SECONDS = 6;
const SLOW_SEGMENTS = 120;

export interface OutboxHandlers {
  changed(): void;
  wroteTo(name: string): void;
}

interface Attached {
  file: File;
  isText: boolean;
  isSlow: boolean;
}

/** Sends the lines that this tab writes, in order. They wait for as long as the broker is unreachable. */
export class Outbox {
  /** The lines by id. `isShown` is set once we have read a line back from its stream. */
  readonly entries = new Map<string, { line: ChatLine; room: string; isShown?: boolean }>();
  readonly #dial: StompDial;
  readonly #publisher: SerialPublisher;
  readonly #handlers: OutboxHandlers;
  readonly #tasks = new TaskQueue();

  constructor(dial: StompDial, handlers: OutboxHandlers) {
    this.#dial = dial;
    this.#publisher = new SerialPublisher(dial);
    this.#handlers = handlers;
  }

  /**
   * Throws for a draft that cannot be sent, before any part of it goes. Otherwise it resolves when
   * the broker has answered, with the reason if the broker refused.
   */
  add({ id, from, room, at, text, to, file, isSlow }: SubmittedDraft): Promise<string | undefined> {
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
      const line: ChatLine = { ...fields, key: keyAsReceived(fields), status: 'sending' };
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
    void this.#tasks.run(() => Promise.resolve(this.#publisher.close()));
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
        offset: await markFilesStream(this.#publisher, this.#dial),
      };
      line.key = keyAsReceived(line);
    }
    const message = encodeLine(line);
    if (line.to !== undefined) {
      const queue = directQueue(line.to);
      await this.#publisher.publish(queue, message, plainQueue(queue)).catch((error: unknown) => {
        // The queue may exist with other arguments. Declaring it then fails, but publishing alone works.
        if (error instanceof SegwatchError && error.code === 'refused')
          return this.#publisher.publish(queue, message);
        throw error;
      });
    }
    // A direct line goes to our own stream too, which keeps both sides of the conversation.
    const stream = line.to === undefined ? roomStream(room) : directStream(line.from ?? '');
    await this.#publisher.publish(stream, message, chatStream(stream));
    if (line.to !== undefined) this.#handlers.wroteTo(line.to);
  }
}

/** The key that a line of ours will have when we read it back from its stream. */
function keyAsReceived(line: Line): string {
  const { body, headers } = encodeLine(line);
  return lineKey(decodeLine(body, headers, line.id), body);
}

/**
 * Finds the offset in the files stream from which readers will get an attachment that is about to be uploaded.
 * A marker is published first, so that the stream exists and has a last message to take the offset from.
 * A timestamp would not do, since clocks differ.
 */
async function markFilesStream(publisher: SerialPublisher, dial: StompDial): Promise<number> {
  await publisher.publish(FILES_STREAM, { body: encodeText('mark') }, chatStream(FILES_STREAM));
  return new Promise((resolve, reject) => {
    const reconnector: Reconnector = new Reconnector(dial, platform, {
      opened: (link) =>
        link.subscribe(
          { kind: 'stream', name: FILES_STREAM, from: 'next' },
          {
            offset: 'last',
            onDelivery({ offset = 0 }) {
              resolve(offset);
              reconnector.stop();
            },
          },
        ),
      lost(error) {
        if (!isTransient(error)) reject(error);
        return isTransient(error);
      },
    });
  });
}

/** An attachment is an ordinary transfer, whose id is that of its line. */
function upload(id: string, file: File, isSlow: boolean, dial: StompDial): Promise<SendStatus> {
  const segmentSize = isSlow
    ? Math.min(Math.max(Math.ceil(file.size / SLOW_SEGMENTS), 1), DEFAULT_SEGMENT_SIZE)
    : DEFAULT_SEGMENT_SIZE;
  const options = {
    id,
    name: file.name,
    type: file.type || undefined,
    segmentSize,
    persistent: true,
    lingerMs: 0,
    patienceMs: Infinity,
    target: { kind: 'queue', queue: FILES_STREAM } as const,
    pace: isSlow ? (file.size / segmentSize + 1) / SLOW_SECONDS : undefined,
  };
  return new Send(new FilePayload(file), options, { dial, platform, onChange: () => {} }).ended;
}
