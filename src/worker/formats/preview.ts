import { MIB } from '../../core/bytes.ts';
import { decodeMapped } from '../../core/formats/decode.ts';
import type { Readable } from '../../core/formats/fields.ts';
import { guessFormat } from '../../core/formats/guess/guess.ts';
import { PRESETS } from '../../core/formats/presets.ts';
import { routingKeyOf } from '../../core/tracking/chunk.ts';
import { parseSource } from '../../core/wire/address.ts';
import type { MessageList } from '../../engine/receive/message-list.ts';
import type { PreviewedMessage } from '../protocol.ts';
import { readSlice, toBlob } from '../storage/blobs.ts';
import { formatFor } from './source-format.ts';

const SAMPLE_MESSAGES = 100;
const SAMPLE_BYTES = 32 * MIB;

/** A preset's name or a mapping, if the latest plain messages of a source look like chunks. */
export async function suggestFormat(messages: MessageList, source: string): Promise<string | undefined> {
  const format = guessFormat(await sampleOf(messages, source));
  if (!format) return undefined;
  const json = JSON.stringify(format);
  return Object.keys(PRESETS).find((name) => JSON.stringify(PRESETS[name]) === json) ?? json;
}

/** What a format makes of those messages, oldest first. */
export async function previewFormat(
  messages: MessageList,
  source: string,
  text: string,
): Promise<PreviewedMessage[]> {
  const format = formatFor(parseSource(source), text);
  if (!format) return [];
  return (await sampleOf(messages, source)).map((message) => {
    const chunk = decodeMapped(format, message);
    if ('reason' in chunk) return chunk;
    return { ...chunk.place, id: chunk.labels.id, name: chunk.labels.name, bytes: chunk.payload.length };
  });
}

async function sampleOf(messages: MessageList, source: string): Promise<Readable[]> {
  const sample: Readable[] = [];
  let bytes = 0;
  for (const message of messages.of(source).slice(-SAMPLE_MESSAGES).reverse()) {
    if ((bytes += message.size) > SAMPLE_BYTES) break;
    const pieces = await messages.pieces(message.key);
    if (!pieces) continue;
    const body = await readSlice(await toBlob(pieces), 0, message.size);
    sample.unshift({ body, headers: message.headers, routingKey: routingKeyOf(message) });
  }
  return sample;
}
