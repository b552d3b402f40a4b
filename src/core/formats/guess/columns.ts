import type { Bytes } from '../../bytes.ts';
import type { Readable } from '../fields.ts';
import type { Field } from '../format.ts';
import { PROPERTIES } from '../properties.ts';

// Lays a message's headers, JSON fields and routing key out as named values, to compare across messages.

export interface Cell {
  field: Field;
  /** Its name as lower-case words, such as `x chunk index`. */
  words: string;
  text: string;
}

export interface Row {
  message: Readable;
  /** By the field, as text. */
  cells: Map<string, Cell>;
  /** The longest text or list of numbers in a JSON body. Undefined if the body is no JSON object. */
  json?: { place?: string; value: string | unknown[] };
}

const MOST_CELLS = 60;
const DEEPEST = 4;
const LONGEST_CELL = 300;
const PROPERTY_OF = new Map(Object.entries(PROPERTIES).map(([name, header]) => [header, name]));
/** The broker's and the links' own, and those of tracing. */
const NOT_THE_SENDERS =
  /^(x-(death|first-death|last-death|delivery-count|stream-offset)|traceparent|content-(length|type|encoding)|destination|subscription|redelivered)/;
const utf8 = new TextDecoder();

export function rowOf(message: Readable): Row {
  const row: Row = { message, cells: new Map() };
  const add = (field: Field, name: string, text: string): void => {
    if (text && text.length <= LONGEST_CELL && row.cells.size < MOST_CELLS)
      row.cells.set(keyOf(field), { field, words: wordsOf(name), text });
  };
  const addWithParts = (field: string, name: string, text: string): void => {
    add(field, name, text);
    if (text.length > LONGEST_CELL) return;
    const cut = (split: string, part: number, as: string): void =>
      add({ field, split, part }, `${name} ${as}`, text.split(split).at(part) ?? '');
    const [, split] = /^\d+(\/| of |:)\d+$/.exec(text) ?? [];
    if (split) [0, 1].forEach((part) => cut(split, part, part ? 'count' : 'index'));
    else if (/\d-\d+\/\d+$/.test(text)) {
      cut('-', 0, 'offset');
      cut('/', 1, 'total size');
    }
  };

  for (const [name, text] of Object.entries(message.headers)) {
    const property = PROPERTY_OF.get(name);
    if (!NOT_THE_SENDERS.test(name))
      addWithParts(property ? `property:${property}` : `header:${name}`, name, text);
  }
  const key = message.routingKey;
  add('key', 'key', key);
  const split = key.includes('/') ? '/' : '.';
  const parts = key.split(split);
  const numbers = parts.length - 1 - parts.findLastIndex((each) => !/^\d+$/.test(each));
  for (let back = 1; back <= Math.min(numbers, parts.length - 1, 2); back++) {
    add({ field: 'key', split, part: -back }, '', parts.at(-back) ?? '');
    add({ field: 'key', split, part: [0, -back] }, 'key', parts.slice(0, -back).join(split));
  }

  const json = message.body[0] === 0x7b ? jsonIn(message.body) : undefined;
  if (!json) return row;
  let longest: NonNullable<Row['json']> = { value: '' };
  const walk = (value: unknown, path: string[]): void => {
    const place = `json:${path.join('.')}`;
    const isList = Array.isArray(value);
    if ((typeof value === 'string' || isList) && value.length > longest.value.length)
      longest = { place, value };
    if (value === null || isList) return;
    if (typeof value !== 'object') return addWithParts(place, path.slice(-2).join(' '), `${value as string}`);
    if (path.length >= DEEPEST) return;
    for (const [name, inner] of Object.entries(value).slice(0, MOST_CELLS))
      if (!name.includes('.')) walk(inner, [...path, name]);
  };
  walk(json, []);
  return { ...row, json: longest };
}

/** Undefined if they are no JSON. */
export function jsonIn(bytes: Bytes): unknown {
  try {
    return JSON.parse(utf8.decode(bytes));
  } catch {
    return undefined;
  }
}

function keyOf(field: Field): string {
  return typeof field === 'string' ? field : JSON.stringify(field);
}

/** NaN for anything but a whole number. */
export function numberIn({ cells }: Row, key: string): number {
  const text = cells.get(key)?.text ?? '';
  return /^\d{1,15}$/.test(text) ? Number(text) : NaN;
}

function wordsOf(name: string): string {
  return name
    .slice(0, LONGEST_CELL)
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .replace(/[^a-z\d]+/g, ' ');
}
