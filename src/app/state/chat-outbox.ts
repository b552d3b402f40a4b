import * as v from 'valibot';
import { toHex } from '../../core/bytes.ts';
import { isLongLine, LARGEST_ATTACHMENT_BYTES } from '../../core/chat/line.ts';
import { parseChatName } from '../../core/chat/names.ts';
import { invalid } from '../../core/errors.ts';
import { formatBytes } from '../../core/text/format.ts';
import { worker } from '../../worker/client.ts';
import type { ChatMembership, Draft } from '../../worker/protocol.ts';
import { brokerKey } from './connection.ts';
import { run, showToast } from './overlays.ts';
import { stored } from './stored.ts';

const unsentSchema = v.object({
  broker: v.string(),
  id: v.string(),
  from: v.string(),
  room: v.string(),
  at: v.number(),
  text: v.string(),
  to: v.optional(v.string()),
  isSlow: v.boolean(),
  /** A page loses its right to read a chosen file at a reload, so only its name and size are kept. */
  fileName: v.optional(v.string()),
  fileSize: v.optional(v.number()),
  /** Why it was not sent. It then waits for Retry or Discard. */
  failure: v.optional(v.string()),
});
type Unsent = v.InferOutput<typeof unsentSchema>;

/** What this tab has written and no broker has accepted yet, in every room, oldest first. */
const unsent = stored('sessionStorage', 'segwatch.chat-unsent.v1', v.array(unsentSchema));
/** The ids of the unsent lines that the worker is sending. */
const inFlight = new Set<string>();
/** The files of unsent lines, by id. */
const files = new Map<string, File>();

export function hasLinesInFlight(): boolean {
  return inFlight.size > 0;
}

/** Throws for a draft that cannot be sent, before any part of it goes. */
export function say({ text, to: typed, file, isSlow }: Draft, { name, room, trust }: ChatMembership): void {
  const to = typed === undefined ? undefined : parseChatName(typed);
  if (to !== undefined && trust === 'unconfirmed')
    throw invalid('Confirm your name first, so that an answer can reach you.');
  if (Math.max(file?.size ?? 0, new Blob([text]).size) > LARGEST_ATTACHMENT_BYTES) {
    throw invalid(
      `An attachment is at most ${formatBytes(LARGEST_ATTACHMENT_BYTES)}. Send a larger file as a test payload.`,
    );
  }
  // A line has one attachment, and a long text is one.
  const parts = file && isLongLine(text) ? [{ text }, { text: '', file }] : [{ text, file }];
  for (const part of parts) {
    const id = toHex(crypto.getRandomValues(new Uint8Array(12)));
    const line: Unsent = {
      ...{ broker: brokerKey('chat'), id, from: name, to, room, at: Date.now(), text: part.text, isSlow },
      ...{ fileName: part.file?.name, fileSize: part.file?.size },
    };
    if (part.file) files.set(id, part.file);
    unsent.write([...readUnsent(), line]);
    run(send(line));
  }
}

/**
 * Gives a chat that has just opened what a reload, or a change of broker, left unsent. A line keeps its id, so
 * one that had got through still shows once.
 */
export function resumeUnsent(): void {
  for (const line of readUnsent()) {
    if (line.broker !== brokerKey('chat') || inFlight.has(line.id)) continue;
    const lost = `The reload stopped the sending of “${line.fileName}”. Attach and send it again.`;
    const isNewlyLost = !line.failure && hasLostFile(line);
    if (isNewlyLost) showToast(lost, 'warning');
    run(send(isNewlyLost ? { ...line, failure: lost } : line));
  }
}

/** What can be done about a line that was not sent. Only the tab that wrote it can do anything. */
export function remediesFor(id: string): { retry?: () => void; discard?: () => void } {
  const line = readUnsent().find((each) => each.id === id);
  if (!line) return {};
  return {
    retry: hasLostFile(line) ? undefined : () => run(send({ ...line, failure: undefined })),
    discard() {
      forget(id);
      run(worker.discardLine(id));
    },
  };
}

async function send(line: Unsent): Promise<void> {
  const { id, fileName: name = '', fileSize: size = 0 } = line;
  if (inFlight.has(id)) return;
  inFlight.add(id);
  update(line);
  const lostFile = hasLostFile(line) ? { name, size } : undefined;
  const failure = await worker
    .say({ ...line, file: files.get(id), lostFile })
    .finally(() => inFlight.delete(id));
  if (!failure) return forget(id);
  update({ ...line, failure });
  // The line says so too, but the user may be in another room by now.
  if (!line.failure) showToast(`Your line for “${line.to ?? line.room}” was not sent.`, 'fault');
}

function hasLostFile({ id, fileName }: Unsent): boolean {
  return fileName !== undefined && !files.has(id);
}

function readUnsent(): Unsent[] {
  return unsent.read() ?? [];
}

function update(line: Unsent): void {
  unsent.write(readUnsent().map((each) => (each.id === line.id ? line : each)));
}

function forget(id: string): void {
  files.delete(id);
  unsent.write(readUnsent().filter((line) => line.id !== id));
}
