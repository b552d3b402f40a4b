import { expect, test } from 'vitest';
import { OTHER_SENDERS } from '../testing/other-senders.ts';
import { decodeMapped } from './decode.ts';
import { checkFormat, parseFormat } from './format.ts';

const base = { version: 1, id: 'header:file', index: 'header:part' };

test('every mapping of the tests is one that a user could have written', () => {
  for (const { format } of Object.values(OTHER_SENDERS))
    expect(parseFormat(`\uFEFF${JSON.stringify(format, null, 2)}\r\n`)).toEqual(format);
});

test.each([
  [{ ...base, version: 2 }, '“version” must be the number 1'],
  [{ id: 'header:file', index: 'header:part' }, '“version” is missing'],
  [{ ...base, totl: 'header:n' }, '“totl” is not a field'],
  [{ ...base, index: 'part' }, '“index” must be header:NAME'],
  [{ ...base, index: 3 }, '“index” must be header:NAME'],
  [{ ...base, index: null }, '“index” must be'],
  [{ ...base, id: 'property:correlationID' }, '“id” names an unknown property'],
  [{ ...base, total: { field: 'header:n', split: '/' } }, '“total.part” is missing'],
  [{ ...base, from: 2 }, '“from” must be 0 or 1'],
  [{ ...base, offset: 'header:at' }, '“offset” cannot stand beside'],
  [{ ...base, end: {} }, '“end.when” is missing'],
  [{ ...base, data: 'json:data' }, '“encoding” is missing'],
  [{ ...base, total: 'prefix:count' }, '“total” reads prefix:count'],
  [{ ...base, prefix: [{ name: 'n', type: 'int' }] }, '“prefix.0.type” must be one of'],
  [{ ...base, prefix: [{ name: 'n', type: 'text' }] }, '“prefix.0.length” must be'],
  [{ version: 1, id: 'header:file' }, '“index” is missing'],
  [[base], 'one JSON object'],
])('%j is refused by name', (mapping, words) => {
  expect(() => checkFormat(mapping)).toThrow(words);
});

test.each([
  [{ part: '1' }, 'no usable id in header:file'],
  [{ file: 'a', part: '-1' }, 'no whole number in header:part'],
  [{ file: 'a', part: '3', of: '3' }, 'add "from": 1'],
  [{ file: 'a', part: '99999999999' }, 'over the limit'],
])('a message with %j is no chunk, and is told why', (headers, words) => {
  const format = checkFormat({ ...base, total: 'header:of' });
  expect(decodeMapped(format, { headers, body: new Uint8Array(1), routingKey: '' })).toEqual({
    reason: expect.stringContaining(words),
  });
});
