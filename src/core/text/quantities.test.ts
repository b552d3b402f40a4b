import { expect, test } from 'vitest';
import { formatBytes, formatDuration } from './format.ts';
import { parseCount, parseDuration, parsePace, parsePercent, parseSize } from './quantities.ts';

test.each([
  ['10MB', 10_000_000],
  ['10 MiB', 10_485_760],
  ['1,5 MB', 1_500_000],
  ['1.5mb', 1_500_000],
  ['100,000', 100_000],
  ['100.000', 100_000],
  ['100\u202f000 bytes', 100_000],
  ["1'000'000", 1_000_000],
  ['1,024.5 kB', 1_024_500],
  ['0.125 MB', 125_000],
  [' ６４ KiB ', 65_536],
  ['0', 0],
])('the size %s', (text, bytes) => {
  expect(parseSize(text)).toBe(bytes);
});

test.each([
  ['1,500 MB', 'could mean 1500 or 1.5'],
  ['1.125 MB', 'could mean 1125 or 1.1250'],
  ['1.5', 'whole'],
  ['10 parsecs', 'not understood'],
  ['-1', 'not understood'],
  ['1,2,3', 'not understood'],
  ['99999999999999999999', 'not understood'],
  ['', 'Write a size'],
])('the size %s is refused', (text, advice) => {
  expect(() => parseSize(text)).toThrow(advice);
});

test('times, counts, paces and shares', () => {
  expect(['500 ms', '1,5s', '10 min', '0'].map(parseDuration)).toEqual([500, 1_500, 600_000, 0]);
  expect(() => parseDuration('5')).toThrow('with its unit');
  expect(parseCount('10,000')).toBe(10_000);
  expect(() => parseCount('2.5')).toThrow('whole');
  expect(parsePace('0,5/s')).toBe(0.5);
  expect(parsePercent('2,5 %')).toBe(0.025);
  for (const third of ['33.333%', ' 33,333 %']) expect(parsePercent(third)).toBeCloseTo(0.33333, 6);
  expect(() => parsePercent('101%')).toThrow('100%');
});

test('rounding moves up to the next unit', () => {
  expect([0, 999, 999_600, 58_300_000].map(formatBytes)).toEqual(['0 B', '999 B', '1.0 MB', '58.3 MB']);
  expect([999.6, 14_000, 600_000, 9e6].map(formatDuration)).toEqual(['1 s', '14 s', '10 min', '2.5 h']);
});
