import { mkdtemp, open, rm, writeFile, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { addAbortSignal, Readable } from 'node:stream';
import { encodeText, type Bytes } from '../../core/bytes.ts';
import { invalid, messageOf, SegwatchError } from '../../core/errors.ts';
import { plural } from '../../core/text/format.ts';
import { buffered, bytesPayload, type Payload } from '../../engine/send/payload.ts';
import type { SendInput } from '../api.ts';
import { readAt } from './file-io.ts';

export interface OpenInput {
  payload: Payload;
  name?: string;
  type?: string;
  close?(): Promise<void>;
}

export async function openInput(input: SendInput, signal: AbortSignal | undefined): Promise<OpenInput> {
  if (input instanceof Uint8Array) return { payload: bytesPayload(input as Bytes) };
  try {
    if ('json' in input) {
      const text = JSON.stringify(input.json) as string | undefined;
      if (text === undefined) throw invalid('That value has no JSON form.');
      return { payload: bytesPayload(encodeText(text)), type: 'application/json' };
    }
    if ('file' in input) return { ...(await openFile(input.file, signal)), name: basename(input.file) };
    if ('stream' in input) return await spool(input.stream, input.size, signal);
  } catch (cause) {
    if (cause instanceof SegwatchError) throw cause;
    if (typeof input === 'object' && input !== null) {
      const code = signal?.aborted ? 'cancelled' : 'invalid-input';
      throw new SegwatchError(code, `The input could not be read: ${messageOf(cause)}`, { cause });
    }
  }
  throw invalid('Send a Uint8Array, { json }, { file } or { stream }.');
}

async function openFile(path: string, signal: AbortSignal | undefined): Promise<OpenInput> {
  const file = await open(path);
  const stats = await file.stat();
  if (stats.isFile() && stats.size > 0)
    return { payload: filePayload(file, stats.size), close: () => file.close() };
  try {
    if (stats.isDirectory()) throw invalid(`${path} is a folder. Pack it into one file first.`);
    // A pipe, or a file under /proc, tells its length only by ending.
    return await spool(file.createReadStream({ autoClose: false }), undefined, signal);
  } finally {
    await file.close();
  }
}

async function spool(
  stream: AsyncIterable<Uint8Array | string>,
  size: number | undefined,
  signal: AbortSignal | undefined,
): Promise<OpenInput> {
  const dir = await mkdtemp(join(tmpdir(), 'segwatch-')).catch(cannotSpool);
  const remove = (): Promise<void> => rm(dir, { recursive: true, force: true });
  const file = await open(join(dir, 'input'), 'w+', 0o600)
    .catch(cannotSpool)
    // Where an open file can be deleted, even a kill leaves nothing behind.
    .finally(() => remove().catch(() => {}));
  const close = (): Promise<void> => file.close().then(remove);
  try {
    const source = stream instanceof Readable ? stream : Readable.from(stream);
    const chunks: AsyncIterable<Uint8Array | string> = signal ? addAbortSignal(signal, source) : source;
    // One chunk at a time, so that a failure to write is not taken for a failure to read.
    for await (const chunk of chunks) {
      if (typeof chunk !== 'string' && !ArrayBuffer.isView(chunk))
        throw invalid('A stream must give bytes or strings. Nothing was sent.');
      await writeFile(file, chunk).catch(cannotSpool);
    }
    const { size: length } = await file.stat();
    if (size !== undefined && size !== length) {
      throw invalid(
        `The stream held ${plural(length, 'byte')}, not the ${plural(size, 'byte')} announced. Nothing was sent.`,
      );
    }
    return { payload: filePayload(file, length), close };
  } catch (error) {
    await close();
    throw error;
  }
}

function cannotSpool(cause: unknown): never {
  throw new SegwatchError(
    'storage',
    `The input could not be copied to the temporary folder ${tmpdir()} (${messageOf(cause)}). Nothing was sent. ` +
      `Make room there, name another folder in ${process.platform === 'win32' ? 'TEMP' : 'TMPDIR'}, or send a file.`,
    { cause },
  );
}

function filePayload(file: FileHandle, size: number): Payload {
  return buffered({ size, read: (offset, length) => readAt(file, offset, length) });
}
