import { decodeMapped } from '../decode.ts';
import { Fields, type Readable } from '../fields.ts';
import type { Condition, Format } from '../format.ts';
import { rowOf, type Cell } from './columns.ts';
import { KINDS, NAMES } from './names.ts';

// A guess meets more messages than it was made from.

/** The mapping with what this message adds to it: an end mark, or that the sender counts from 0. Else the same object. */
export function refineFormat(format: Format, message: Readable): Format {
  const { from, ...fromZero } = format;
  const fields = new Fields(message, format.prefix);
  if (from && fields.text(format.index) === '0' && dataIn(fromZero, message)) return fromZero;
  if (format.end ?? format.last ?? format.total ?? format.size) return format;

  const bytes = dataIn(format, message);
  const { cells, json } = rowOf(message);
  const marks = [...cells.values()].flatMap((cell) => endMarkIn(cell) ?? []);
  const candidates = marks.map((when): Format =>
    bytes ? { ...format, last: when } : { ...format, end: { when } },
  );
  const allOnes = `${2n ** 64n - 1n}`;
  if (typeof format.offset === 'string' && fields.text(format.offset) === allOnes)
    candidates.push({ ...format, end: { when: { field: format.offset, is: allOnes } } });
  if (!bytes && !json === !format.data) candidates.push({ ...format, end: { when: 'no-data' } });
  // Where the key numbers the chunks, a summary comes under the key without a number.
  const digest = [...cells.values()].find(
    ({ words, text }) => NAMES.digest.test(words) && /^([\da-f]{32}){1,2}$/i.test(text),
  );
  if (bytes === undefined && typeof digest?.field === 'string') {
    const end = {
      when: { field: digest.field },
      [digest.text.length === 32 ? 'md5' : 'sha256']: digest.field,
    };
    const isCutFromKey = typeof format.id === 'object' && 'field' in format.id && format.id.field === 'key';
    candidates.push({ ...format, end: isCutFromKey ? { ...end, id: 'key' } : end });
  }
  const ends = (each: Format): boolean => {
    const chunk = decodeMapped(each, message);
    return 'place' in chunk && chunk.place.role !== 'chunk';
  };
  return candidates.find(ends) ?? format;
}

/** A given mapping may lack fields that it names. A guess must not take in other traffic that way. */
export function fitsGuess(format: Format, message: Readable): boolean {
  const { index, offset, last, end, prefix, length, total } = format;
  if (prefix) {
    const fields = new Fields(message, prefix);
    const isCounted = !length || Number(fields.text(length)) === fields.rest?.length;
    return isCounted && (!total || Number(fields.text(total)) > 0);
  }
  if (index ?? offset) return true;
  const mark = last ?? end?.when;
  return new Fields(message).text(typeof mark === 'object' ? mark.field : mark) !== undefined;
}

/** The test that this value passes, if it says that its transfer ends here. */
function endMarkIn({ field, words, text }: Cell): Condition | undefined {
  if (typeof field !== 'string' || field === 'key') return undefined;
  if (NAMES.last.test(words) && /^(true|yes|1)$/i.test(text)) return field;
  return KINDS.end.test(text) ? { field, is: text } : undefined;
}

/** How many bytes it carries, if it is a chunk. */
function dataIn(format: Format, message: Readable): number | undefined {
  const chunk = decodeMapped(format, message);
  return 'place' in chunk ? chunk.payload.length : undefined;
}
