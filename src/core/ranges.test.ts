import fc from 'fast-check';
import { expect, test } from 'vitest';
import { countIn, describeRanges, formatRanges, parseRanges, RangeSet, type Range } from './ranges.ts';

const members = (ranges: Range[]) =>
  ranges.flatMap(([first, last]) => Array.from({ length: last - first + 1 }, (_, step) => first + step));

test('a range set agrees with a plain set', () => {
  const property = fc.property(fc.array(fc.tuple(fc.nat(60), fc.nat(4))), fc.nat(70), (adds, end) => {
    const ranges = adds.map(([first, extra]): Range => [first, first + extra]);
    const set = new RangeSet(ranges);
    const model = [...new Set(members(ranges))].sort((a, b) => a - b);
    expect(members(set.ranges())).toEqual(model);
    expect([set.size, countIn(set.ranges())]).toEqual([model.length, model.length]);
    expect(set.has(end)).toBe(model.includes(end));
    expect(members(set.gapsBelow(end))).toEqual(
      [...Array(end).keys()].filter((each) => !model.includes(each)),
    );
    expect(parseRanges(formatRanges(set.ranges()))).toEqual(set.ranges());
    expect(model.map(() => set.shift())).toEqual(model);
    expect(set.shift()).toBeUndefined();
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});

test.each(['3,7-9', '3, 7–9', ' 7 - 9; 3 ', '3 7..9', '３，７－９', '3,7 to 9,8,'])('reads %s', (text) => {
  expect(formatRanges(parseRanges(text))).toBe('3,7-9');
});

test.each([
  ['9-7', 'Write 7-9'],
  ['three', 'not a number'],
  ['-3', 'not a number'],
  ['1,000', 'write 1000'],
])('refuses %s', (text, advice) => {
  expect(() => parseRanges(text)).toThrow(advice);
});

test('a long list is cut short with a count', () => {
  expect(describeRanges(parseRanges('1,3-4,6,10-19'), 2)).toBe('1, 3–4 and 11 more');
});
