import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { randomBytes } from '../sending/generated.ts';
import { declaredCharset, decodeAs, encodingOf, looksBinary } from './decode-text.ts';
import { hexDump } from './hex-dump.ts';
import { parseJsonTree, type JsonNode } from './json-tree.ts';
import { imageTypeOf } from './sniff.ts';

function plain(node: JsonNode): unknown {
  if (!('entries' in node)) return node.kind === 'string' ? node.text : JSON.parse(node.text);
  const entries = node.entries.map(([key, value]) => [key, plain(value)]);
  return node.kind === 'array' ? entries.map(([, value]) => value) : Object.fromEntries(entries);
}

describe('text', () => {
  const text = 'café “Þór” €5\r\nline two';

  test.each([
    [undefined, Buffer.from(text), 'utf-8'],
    ['no-such-charset', Buffer.from(text), 'utf-8'],
    ['UTF-16', Buffer.from(text, 'utf16le'), 'utf-16le'],
    ['gbk', Buffer.from(`\ufeff${text}`), 'utf-8'],
    [undefined, Buffer.from(`\ufeff${text}`, 'utf16le'), 'utf-16le'],
    [undefined, Buffer.from(`\ufeff${text}`, 'utf16le').swap16(), 'utf-16be'],
  ])('a byte order mark, then the charset (%s), then UTF-8: case %#', (charset, bytes, encoding) => {
    expect(encodingOf(bytes, charset)).toBe(encoding);
    expect(decodeAs(encoding, bytes, false)).toEqual({ text, hasInvalidBytes: false });
  });

  test.each<[Record<string, string>, string | undefined]>([
    [{ 'content-type': 'text/plain;Charset="GBK"; x=1' }, 'GBK'],
    [{ 'transfer-type': 'text/csv; charset=big5', 'content-type': 'text/plain; charset=gbk' }, 'big5'],
    [{ 'transfer-type': 'text/csv', 'content-type': 'text/plain; charset=gbk' }, 'gbk'],
    [{ 'content-type': 'text/plain; notcharset=gbk' }, undefined],
  ])('the charset of %j is %s', (headers, charset) => {
    expect(declaredCharset(headers)).toBe(charset);
  });

  test.each([
    ['a character cut by the preview is left out', '6162f09f', true, 'ab', false],
    ['a character cut by the sender is invalid', '6162f09f', false, 'ab\ufffd', true],
    ['one bad byte changes no other', 'c39eff72', false, 'Þ\ufffdr', true],
    ['a replacement character that was sent is valid', 'efbfbd', false, '\ufffd', false],
  ])('%s', (_, hex, isCut, text, hasInvalidBytes) => {
    expect(decodeAs('utf-8', Buffer.from(hex, 'hex'), isCut)).toEqual({ text, hasInvalidBytes });
  });

  test('random bytes and zeros look binary, and a few control characters do not', () => {
    expect(looksBinary(decodeAs('utf-8', randomBytes(1, 0, 5_000), false).text)).toBe(true);
    expect(looksBinary('\0'.repeat(100))).toBe(true);
    expect(['{"temp":21.5}\0', '\x1b[31mfailed\x1b[0m', '1\r\n2\r\n'].filter(looksBinary)).toEqual([]);
  });
});

describe('JSON', () => {
  test('agrees with JSON.parse, and no cut of valid JSON is called broken', () => {
    const property = fc.property(fc.json(), fc.nat(), (json, cut) => {
      const result = parseJsonTree(json, false);
      expect('root' in result && plain(result.root)).toEqual(JSON.parse(json));
      expect(parseJsonTree(`[${json}]`.slice(0, 1 + (cut % json.length)), true)).toMatchObject({
        root: { isCut: true },
      });
    });
    fc.assert(property, { seed: 11, numRuns: 1_000 });
  });

  test('integers past 2^53 keep their digits, in JSON Lines too', () => {
    const result = parseJsonTree('{"id":9007199254740993}\r\n{"id":2}\r\n', false);
    expect(result).toMatchObject({ isLines: true });
    expect(JSON.stringify(result)).toContain('"9007199254740993"');
  });

  test.each([
    ['{\n  "a": 1,\n}', 3, 1, 'a name'],
    ['[1 2]', 1, 4, 'a comma'],
    ['[1,\r\n nope]', 2, 2, 'a value'],
    ['{"a" 1}', 1, 6, 'a colon'],
    ['{"a":"b', 1, 6, 'closing quote'],
    ['["\\x"]', 1, 2, 'valid escapes'],
    ['[1', 1, 3, 'the text ends'],
    ['{}{}', 1, 3, 'the end'],
    ['['.repeat(999), 1, 201, 'levels'],
  ])('says where %j breaks', (text, line, column, expected) => {
    expect(parseJsonTree(text, false)).toMatchObject({
      error: { line, column, expected: expect.stringContaining(expected) },
    });
  });
});

test('raster images are known by their bytes, and SVG is not an image', () => {
  expect(imageTypeOf(Buffer.from('GIF89a'))).toBe('image/gif');
  expect(imageTypeOf(Buffer.from('<svg xmlns="'))).toBeUndefined();
  expect(imageTypeOf(Buffer.from('BMW drivers club'))).toBeUndefined();
});

test('a hex dump has offsets and a text column', () => {
  expect(hexDump(Buffer.from('0123456789abcdefA\0')).split('\n')[1]).toMatch(/^000010 {2}41 00 +A·$/);
});
