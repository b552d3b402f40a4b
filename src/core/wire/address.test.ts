import { expect, test } from 'vitest';
import { formatSource, parsePageSource, parseSource } from './address.ts';

test('only a page reads the journal, from a time or by default', () => {
  expect(formatSource(parsePageSource(' Journal: '))).toBe('journal:');
  expect(formatSource(parsePageSource('journal:2030-01-31T10:00+01:00'))).toBe(
    'journal:2030-01-31T09:00:00.000Z',
  );
  expect(() => parsePageSource('journal:yesterday')).toThrow('a time such as');
  expect(() => parseSource('journal:')).toThrow('Only the page reads journal:');
});
