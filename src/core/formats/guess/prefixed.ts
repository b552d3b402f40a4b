import { decodeText, type Bytes } from '../../bytes.ts';
import { NUMBER_TYPES, type Format } from '../format.ts';
import { beginAlike, isText, standAlone } from './content.ts';
import { groupsOf } from './group.ts';

// Guesses a binary prefix. It has no names, so a counter is never enough: the numbers must account for the bytes.

type Part = NonNullable<Format['prefix']>[number];
type Mapping = Omit<Format, 'version'>;

/** A way to read a number, with what it gives for each body. */
interface Slot {
  at: number;
  end: number;
  type: (typeof NUMBER_TYPES)[number];
  values: number[];
}

const LONGEST_PREFIX = 56;
const LEAST_CHUNK = 32;
const WIDEST_FIRST = NUMBER_TYPES.toReversed();

export function guessPrefixed(bodies: Bytes[]): Mapping | undefined {
  const binary = bodies.filter((each) => !isText(each.subarray(0, LONGEST_PREFIX)));
  return withName(binary) ?? withFixedLayout(binary);
}

/** A length, a name that long, and an index. */
function withName(bodies: Bytes[]): Mapping | undefined {
  for (const type of ['u32be', 'u32le', 'u16be', 'u16le'] as const) {
    const width = widthOf(type);
    const indexType = type.endsWith('be') ? 'u32be' : 'u32le';
    const chunks = bodies.flatMap((body) => {
      const end = width + read(body, 0, type);
      const name = body.subarray(width, end);
      if (!(end > width && end < 300 && end + 4 <= body.length) || !isText(name)) return [];
      return { name: decodeText(name), index: read(body, end, indexType), data: body.subarray(end + 4) };
    });
    for (const named of groupsOf(chunks, ({ name }) => name)) {
      const from = named[0]?.index ?? NaN;
      const over = named.findIndex(({ index }, at) => at > 0 && index <= (named[at - 1]?.index ?? 0));
      const run = over < 0 ? named : named.slice(0, over);
      const pieces = run.map(({ data }) => data).filter(({ length }) => length > 0);
      // Records from a named device look the same until one is short or empty.
      const isCut =
        run.some(({ data }) => data.length < (pieces[0]?.length ?? 0)) ||
        /\.\w{2,4}$/.test(run[0]?.name ?? '');
      if (from > 1 || !isCut || !run.some(({ index }) => index === from + 1) || !looksCut(pieces)) continue;
      if (pieces.length < 3 && run.length === pieces.length) continue;
      return {
        prefix: [
          { name: 'nameLength', type },
          { name: 'name', type: 'text', length: 'nameLength' },
          { name: 'index', type: indexType },
        ],
        id: 'prefix:name',
        fileName: 'prefix:name',
        index: 'prefix:index',
        from: from === 1 ? 1 : undefined,
      };
    }
  }
  return undefined;
}

/** Looks at the first bodies that could begin a transfer: one of them, and those after it that begin as it does. */
function withFixedLayout(bodies: Bytes[]): Mapping | undefined {
  const long = bodies.filter(({ length }) => length > LEAST_CHUNK);
  for (const first of long.slice(0, 3)) {
    const rest = bodies.slice(bodies.indexOf(first));
    const alike = rest.filter((body) => body.subarray(0, 4).every((byte, at) => byte === first[at]));
    for (const each of alike.length < rest.length ? [alike, rest] : [rest]) {
      const short = each.findIndex(({ length }) => length !== first.length);
      const mapping = ofRun(short < 0 ? each : each.slice(0, short + 1));
      if (mapping) return mapping;
    }
  }
  return undefined;
}

function ofRun(run: Bytes[]): Mapping | undefined {
  const [first, last] = [run[0], run.at(-1)];
  if (!first || !last || run.length < 2 || last.length > first.length) return undefined;
  const slots: Slot[] = WIDEST_FIRST.flatMap((type) =>
    Array.from({ length: Math.min(LONGEST_PREFIX, last.length) - widthOf(type) + 1 }, (_, at) => ({
      at,
      end: at + widthOf(type),
      type,
      values: run.map((body) => read(body, at, type)),
    })),
  );
  const isSteady = ({ values }: Slot): boolean => values.every((each) => each === values[0]);
  /** The sender writes all its numbers one way round, and puts them side by side. */
  const beside = (slot: Slot, test: (other: Slot) => boolean): Slot | undefined =>
    slots
      .filter(
        (other) =>
          (other.at === slot.end || other.end === slot.at) &&
          (other.type === 'u8' || slot.type === 'u8' || other.type.slice(-2) === slot.type.slice(-2)) &&
          test(other),
      )
      .sort((a, b) => Number(b.type === slot.type) - Number(a.type === slot.type))[0];
  const layouts: { slots: Record<string, Slot>; length: number; mapping: Mapping }[] = [];
  for (const slot of slots) {
    const [start = NaN, second = NaN] = slot.values;
    const length = first.length - second;
    const steps = slot.values.every((each, at) => each === start + at * (second - start));
    // Among so many slots, a narrow one would now and then match by chance.
    const isWide = slot.end - slot.at >= 4;
    if (
      isWide &&
      start === 0 &&
      second >= LEAST_CHUNK &&
      length >= slot.end &&
      length <= LONGEST_PREFIX &&
      steps
    ) {
      const counted = beside(
        slot,
        ({ end, values }) =>
          end <= length && values.every((each, at) => each === (run[at]?.length ?? 0) - length),
      );
      const bytes = run.reduce((sum, body) => sum + body.length - length, 0);
      const size = beside(
        slot,
        (other) =>
          other.end <= length && isSteady(other) && last.length < first.length && other.values[0] === bytes,
      );
      layouts.push({
        slots: { offset: slot, ...(counted && { length: counted }), ...(size && { size }) },
        length,
        mapping: { offset: 'prefix:offset', length: counted && 'prefix:length', size: size && 'prefix:size' },
      });
    }
    if (start > 1 || second !== start + 1 || !steps || last.length === first.length) continue;
    const index: Mapping = { index: 'prefix:index', from: start === 1 ? 1 : undefined };
    // Two records of different sizes say little, so their count must be written as their index is.
    const total = beside(
      slot,
      (other) =>
        isSteady(other) &&
        other.values[0] === run.length &&
        (run.length > 2 || (isWide && other.type === slot.type)),
    );
    const flag = beside(
      slot,
      ({ type, values }) =>
        type === 'u8' && values.every((each, at) => each === Number(at === run.length - 1)),
    );
    const end = total ?? (run.length > 2 ? flag : undefined);
    if (!end) continue;
    layouts.push({
      slots: { index: slot, [total ? 'total' : 'last']: end },
      length: Math.max(slot.end, end.end),
      mapping: { ...index, ...(total ? { total: 'prefix:total' } : { last: 'prefix:last' }) },
    });
  }
  // Zeros can be read in many ways. Numbers of one type that fill the prefix are the likeliest.
  const rank = ({ slots: used, length }: (typeof layouts)[number]): number => {
    const all = Object.values(used);
    const isOneType = all.length > 1 && all.every(({ type }) => type === all[0]?.type);
    return (
      100 * all.length +
      50 * Number(isOneType) +
      all.reduce((sum, { at, end }) => sum + end - at, 0) -
      length / 100
    );
  };
  const [best] = layouts.sort((a, b) => rank(b) - rank(a));
  if (!best || !looksCut(run.map((body) => body.subarray(best.length)))) return undefined;

  const prefix: Part[] = [];
  let at = 0;
  let id: string | undefined;
  const skipTo = (end: number): void => {
    if (end <= at) return;
    const isId =
      !id &&
      end - at >= 2 &&
      run.every((body) => body.subarray(at, end).every((byte, place) => byte === first[at + place]));
    if (isId) id = 'prefix:id';
    prefix.push({ name: isId ? 'id' : `unknown${at}`, type: 'bytes', length: end - at });
  };
  for (const [name, slot] of Object.entries(best.slots).sort(([, a], [, b]) => a.at - b.at)) {
    if (slot.at < at) return undefined;
    skipTo(slot.at);
    prefix.push({ name, type: slot.type });
    at = slot.end;
  }
  skipTo(best.length);
  return { prefix, id, ...best.mapping };
}

function looksCut(pieces: Bytes[]): boolean {
  const size = pieces[0]?.length ?? 0;
  const isEven = pieces.every(({ length }, at) =>
    at < pieces.length - 1 ? length === size : length <= size,
  );
  return pieces.length > 1 && size >= LEAST_CHUNK && isEven && !standAlone(pieces) && !beginAlike(pieces);
}

function widthOf(type: Slot['type']): number {
  return parseInt(type.slice(1)) / 8;
}

/** NaN past the body's end. */
function read(body: Bytes, at: number, type: Slot['type']): number {
  const width = widthOf(type);
  const isLittle = type.endsWith('le');
  let value = 0;
  for (let byte = 0; byte < width; byte++)
    value = value * 256 + (body[at + (isLittle ? width - 1 - byte : byte)] ?? NaN);
  return value;
}
