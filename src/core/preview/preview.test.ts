import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { randomBytes } from '../sending/generated.ts';
import { decodeAnyText } from './decode-text.ts';
import { hexDump } from './hex-dump.ts';
import { parseJsonTree, type JsonNode } from './json-tree.ts';
import { sniff } from './sniff.ts';

function plain(node: JsonNode): unknown {
  if (!('entries' in node)) return node.kind === 'string' ? node.text : JSON.parse(node.text);
  const entries = node.entries.map(([key, value]) => [key, plain(value)]);
  return node.kind === 'array' ? entries.map(([, value]) => value) : Object.fromEntries(entries);
}

describe('text', () => {
  const text = 'café “Þór” €5\r\nline two';

  test.each([
    ['UTF-8', Buffer.from(text)],
    ['UTF-8 with a BOM', Buffer.from(`\ufeff${text}`)],
    ['UTF-16 LE with a BOM', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16 BE with a BOM', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ['UTF-16 LE (a guess)', Buffer.from(text, 'utf16le')],
    ['UTF-16 BE (a guess)', Buffer.from(text, 'utf16le').swap16()],
    ['Windows-1252 (a guess)', Buffer.from('caf\xe9 \x93\xde\xf3r\x94 \x805\r\nline two', 'latin1')],
  ])('%s', (encoding, bytes) => {
    expect(decodeAnyText(bytes, false)).toEqual({ text, encoding });
  });

  test('a character cut by the preview is left out, and one bad byte changes no other', () => {
    expect(decodeAnyText(Buffer.from('ab🚀').subarray(0, 4), true)).toEqual({
      text: 'ab',
      encoding: 'UTF-8',
    });
    expect(decodeAnyText(Buffer.from([...Buffer.from('Þór'), 0xff]), false)?.text).toBe('Þór\ufffd');
  });

  test('random bytes and zeros are not text', () => {
    expect(decodeAnyText(randomBytes(1, 0, 5_000), false)).toBeUndefined();
    expect(decodeAnyText(new Uint8Array(100), false)).toBeUndefined();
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

test('gzip and raster images are known by their bytes, and SVG is not an image', () => {
  expect(sniff(gzipSync('a'))).toBe('application/gzip');
  expect(sniff(Buffer.from('GIF89a'))).toBe('image/gif');
  expect(sniff(Buffer.from('<svg xmlns="'))).toBeUndefined();
  expect(sniff(Buffer.from('BMW drivers club'))).toBeUndefined();
});

test('a hex dump has offsets and a text column', () => {
  expect(hexDump(Buffer.from('0123456789abcdefA\0')).split('\n')[1]).toMatch(/^000010 {2}41 00 +A·$/);
});
