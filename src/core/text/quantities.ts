import { GIB, KIB, MIB } from '../bytes.ts';
import { invalid } from '../errors.ts';

type Units = ReadonlyMap<string, number>;

const units = (...groups: [names: string, factor: number][]): Units =>
  new Map(groups.flatMap(([names, factor]) => names.split('|').map((name) => [name, factor] as const)));

const SIZE_UNITS = units(
  ['|b|byte|bytes', 1],
  ['k|kb', 1e3],
  ['m|mb', 1e6],
  ['g|gb', 1e9],
  ['ki|kib', KIB],
  ['mi|mib', MIB],
  ['gi|gib', GIB],
);
const TIME_UNITS = units(
  ['ms', 1],
  ['s|sec|secs|second|seconds', 1e3],
  ['m|min|mins|minute|minutes', 6e4],
  ['h|hour|hours', 36e5],
  ['d|day|days', 864e5],
);

/** Bytes, from `100,000`, `10MB`, `10 MiB` or `1,5 MB`. */
export function parseSize(text: string): number {
  const { value, unit } = parseQuantity(text, SIZE_UNITS, 'a size such as 100,000, 1.5 MB or 10 MiB');
  if (unit === 1 && !Number.isInteger(value))
    throw invalid('A number of bytes is whole. Did you leave out a unit?');
  return Math.round(value * unit);
}

/** Milliseconds, from `500 ms`, `5s` or `10 min`. */
export function parseDuration(text: string): number {
  if (text.trim() === '0') return 0;
  const { value, unit } = parseQuantity(
    text,
    TIME_UNITS,
    'a time with its unit, such as 500 ms, 5 s or 10 min',
  );
  return Math.round(value * unit);
}

export function parseCount(text: string): number {
  const { value } = parseQuantity(text, units(['', 1]), 'a whole number');
  if (!Number.isInteger(value)) throw invalid(`“${text.trim()}” is not a whole number.`);
  return value;
}

/** Events a second, from `20`, `0.5` or `20/s`. */
export function parsePace(text: string): number {
  return parseQuantity(text, units(['|/s', 1]), 'segments a second, such as 20').value;
}

/** A share from 0 to 1, from `10%` or `2,5 %`. */
export function parsePercent(text: string): number {
  // No share has thousands, so a zero after its third decimal keeps it from being read as such.
  const plain = text
    .normalize('NFKC')
    .replace(/^(\s*\d+[.,]\d{3})\s*%\s*$/, (_, number: string) => `${number}0%`);
  const { value } = parseQuantity(plain, units(['%', 1]), 'a share such as 10%');
  if (value > 100) throw invalid('A share cannot be more than 100%.');
  return value / 100;
}

function parseQuantity(text: string, known: Units, wanted: string): { value: number; unit: number } {
  const typed = text.normalize('NFKC').trim();
  const match = /^([\d.,][\d.,_'’ ]*)([^\d]*)$/.exec(typed);
  const unit = known.get(match?.[2]?.trim().toLowerCase() ?? '?');
  const value = match?.[1] && unit ? parseNumber(match[1].trim(), unit > 1) : NaN;
  if (!unit || !Number.isSafeInteger(Math.round(value * unit))) {
    throw invalid(typed ? `“${typed}” is not understood. Write ${wanted}.` : `Write ${wanted}.`);
  }
  return { value, unit };
}

/** A comma or a point may mark decimals or thousands, depending on where the user lives. */
function parseNumber(digits: string, mayHaveFraction: boolean): number {
  const eitherWay = /^([1-9]\d{0,2})[.,](\d{3})$/.exec(digits);
  if (eitherWay && mayHaveFraction) {
    const [, whole, rest] = eitherWay;
    const small = Number(`${whole}.${rest}`);
    const asFraction = /\.\d{3}$/.test(`${small}`) ? `${small}0` : `${small}`;
    throw invalid(`“${digits}” could mean ${whole}${rest} or ${asFraction}. Write one of those.`);
  }
  const inGroups = /^([1-9]\d{0,2}([.,_'’ ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?$/.exec(digits);
  if (inGroups) return Number(`${inGroups[1]?.replace(/\D/g, '')}.${inGroups[3] ?? 0}`);
  return /^\d*[.,]?\d+$/.test(digits) ? Number(digits.replace(',', '.')) : NaN;
}
