import { decodeText, toHex, type Bytes } from '../../bytes.ts';
import { DECODERS } from '../encodings.ts';
import type { Format } from '../format.ts';
import { jsonIn, type Row } from './columns.ts';

// Where the bytes are, and whether they look cut from one payload or each stand alone.

/** A message with the bytes that it carries. */
export interface Carrier extends Row {
  data: Bytes;
}

/** JPEG, PNG, GIF, RIFF, PDF, ZIP, gzip, Zstandard, TIFF, Ogg and Avro. */
const FILE_START =
  /^(ffd8ff|89504e47|47494638|52494646|25504446|504b0304|1f8b08|28b52ffd|49492a00|4f676753|4f626a01)/;
const GLANCE = 256;

/** `rows` have one shape. Undefined for JSON that holds no bytes. */
export function findData(
  rows: Row[],
): { mapping: Pick<Format, 'data' | 'encoding'>; carriers: Carrier[] } | undefined {
  const fullest = rows.reduce((a, b) => (b.message.body.length > a.message.body.length ? b : a));
  const place = fullest.json?.place;
  if (fullest.json && !place) return undefined;
  const valueOf = (row: Row): unknown => {
    if (!place) return decodeText(row.message.body).trim();
    return row.json?.place === place ? row.json.value : (row.cells.get(place)?.text ?? '');
  };
  const asItIs = { mapping: {}, carriers: rows.map((row) => ({ ...row, data: row.message.body })) };
  if (!place && !/^[\w+/=\r\n-]{16,}$/.test(decodeText(fullest.message.body.subarray(0, GLANCE))))
    return asItIs;
  for (const encoding of place
    ? (['numbers', 'hex', 'base64', 'text'] as const)
    : (['hex', 'base64'] as const)) {
    const carriers: Carrier[] = [];
    for (const row of rows) {
      const value = valueOf(row);
      // Words with spaces between them would pass for base64.
      const data =
        encoding === 'base64' && `${value as string}`.includes(' ') ? undefined : DECODERS[encoding](value);
      if (!data) break;
      carriers.push({ ...row, data });
    }
    if (carriers.length === rows.length)
      return { mapping: { ...(place && { data: place }), encoding }, carriers };
  }
  return place ? undefined : asItIs;
}

/** Whether each is a file, a document or some lines of its own, which cutting by size does not give. */
export function standAlone(pieces: Bytes[]): boolean {
  return (
    pieces.every((each) => FILE_START.test(toHex(each.subarray(0, 4)))) ||
    pieces.every(isDocument) ||
    pieces.every((each) => each.at(-1) === 0x0a && isText(each))
  );
}

/** Records of one kind tend to, and so does a message that is sent again. */
export function beginAlike(pieces: Bytes[]): boolean {
  return new Set(pieces.map((each) => toHex(each.subarray(0, 2)))).size === 1;
}

export function isText(bytes: Bytes): boolean {
  return bytes.subarray(0, GLANCE).every((byte) => byte >= 0x20 || (byte >= 0x09 && byte <= 0x0d));
}

function isDocument(bytes: Bytes): boolean {
  if (bytes[0] === 0x3c) return decodeText(bytes.subarray(-4)).trimEnd().endsWith('>');
  return (bytes[0] === 0x7b || bytes[0] === 0x5b) && jsonIn(bytes) !== undefined;
}
