import type { Format } from '../format.ts';
import { numberIn, type Cell } from './columns.ts';
import { beginAlike, isText, standAlone, type Carrier } from './content.ts';
import { FILE_NAME, KINDS, NAMES } from './names.ts';
import { countSteps, endsShort, isCutEvenly, isSteady, runsOf, stepsOf, type Run } from './runs.ts';

// Guesses from headers, JSON fields and the routing key.

type Column = Cell & { key: string };
type Mapping = Omit<Format, 'version'>;

/** Below these, equal sizes are no sign of cutting: records often have them. */
const LEAST_CHUNK = 16;
const LEAST_UNNAMED_CHUNK = 200;

/** `rows` all have the same place for their bytes. */
export function guessNamed(rows: Carrier[]): Mapping | undefined {
  const columns = [...(rows[0]?.cells ?? [])]
    .filter(([key]) => rows.every(({ cells }) => cells.has(key)))
    .map(([key, cell]) => ({ ...cell, key }));
  const numbers = columns.filter(({ key }) => rows.every((row) => numberIn(row, key) >= 0));
  const ids = columns.filter((column) => idRank(column) > 0).sort((a, b) => idRank(b) - idRank(a));
  const positions = numbers
    .filter(
      ({ key, words }) =>
        (NAMES.chunk.test(words) || !NAMES.ordinary.test(words)) &&
        rows.some((row) => numberIn(row, key) <= 1),
    )
    .sort((a, b) => positionRank(b) - positionRank(a));

  for (const position of positions) {
    const { key } = position;
    const others = ids.filter((each) => each !== position);
    // The id is what gives the most steps in order. Of several that do, the one that tells the most transfers apart.
    const [best] = [...others, undefined]
      .map((id) => {
        const runs = runsOf(rows, id?.key, (before, row) => numberIn(row, key) > numberIn(before, key));
        const steps = countSteps(runs, key);
        const values =
          id && idRank(id) > 1 ? new Set(rows.map(({ cells }) => cells.get(id.key)?.text)).size : 1;
        return { id, runs, steps, inOrder: Math.max(steps.index, steps.offset), values };
      })
      .sort((a, b) => b.inOrder - a.inOrder || b.values - a.values);
    if (!best?.inOrder || best.inOrder < 0.6 * stepsOf(best.runs).length) continue;
    const isOffset = best.steps.offset > best.steps.index;
    const mapping = withPosition(best.runs, position, isOffset, best.id, columns, numbers);
    if (mapping) return mapping;
  }
  for (const id of ids) {
    const mapping = withoutPosition(rows, id, columns);
    if (mapping) return mapping;
  }
  return undefined;
}

function withPosition(
  all: Run[],
  position: Column,
  isOffset: boolean,
  id: Column | undefined,
  columns: Column[],
  numbers: Column[],
): Mapping | undefined {
  const rows = all.flat();
  const from = Math.min(...rows.map((row) => numberIn(row, position.key)));
  const runs = all.filter((run) => run[0] && run.length > 1 && numberIn(run[0], position.key) === from);
  if (runs.length === 0) return undefined;
  const chunkSize = Math.max(...rows.map(({ data }) => data.length));
  const steady = columns.filter((each) => each !== position && isSteady(all, each.key));
  const { total, size } = findTotals(
    all,
    position,
    isOffset,
    from,
    numbers.filter((each) => each !== id && steady.includes(each)),
  );
  const end = findEnd(
    rows,
    columns.filter((each) => each !== position && each !== total),
  );
  const saysChunk = [position, total, ...columns.filter(({ words }) => NAMES.last.test(words))].some(
    (each) => each && NAMES.chunk.test(each.words),
  );
  const saysFile = steady.some(
    ({ words, text, key }) =>
      NAMES.file.test(words) || (key !== 'key' && FILE_NAME.test(text) && NAMES.fileName.test(words)),
  );
  const isEven = runs.every(isCutEvenly);
  const pieces = runs.map((run) => run.map(({ data }) => data));
  if (chunkSize < LEAST_CHUNK || pieces.every(standAlone)) return undefined;

  const isBinary = pieces.flat().some((each) => !isText(each));
  const hasEnd = Boolean(total ?? size ?? end);
  const isLarge = chunkSize >= LEAST_UNNAMED_CHUNK;
  // Two of different sizes are even by themselves, so they need to reach their total, or a size that a person chose.
  const isSeenEven = runs.some(
    (run) =>
      run.length > 2 ||
      !endsShort(run) ||
      (total && run[0] && numberIn(run[0], total.key) === 2) ||
      isOffset ||
      saysChunk ||
      (saysFile && (chunkSize % 100 === 0 || chunkSize % 256 === 0)),
  );
  // A key's last number may as well be a partition, but few send those as bare base64.
  const isEncodedUnderKey =
    position.words === '' && isBinary && rows.every(({ message }) => isText(message.body));
  const isShapeTelling = runs.some((run) => run.length > 2 && (endsShort(run) || isEncodedUnderKey));
  const isNamedTotal = total && (NAMES.count.test(total.words) || NAMES.total.test(total.words));
  const isConvincing = saysChunk
    ? (isEven && (isBinary || isLarge || hasEnd)) || (isBinary && hasEnd && !pieces.every(beginAlike))
    : isEven &&
      isSeenEven &&
      !pieces.every(beginAlike) &&
      (isOffset
        ? isBinary || (isLarge && (hasEnd || runs.some((run) => run.length > 2)))
        : (isLarge || (isBinary && saysFile)) &&
          (saysFile ||
            isShapeTelling ||
            Boolean(isNamedTotal ?? size) ||
            (runs.some(endsShort) && hasEnd) ||
            (end && isBinary)));
  if (!isConvincing) return undefined;

  // A sender that pads its last buffer says how much of it counts.
  const length = numbers.find(
    (each) =>
      each !== total &&
      each !== size &&
      NAMES.size.test(each.words) &&
      isOffset &&
      all.every((run) =>
        run.every((row, at) =>
          at < run.length - 1
            ? numberIn(row, each.key) === row.data.length
            : numberIn(row, each.key) <= row.data.length,
        ),
      ),
  );
  const digest = steady.find(
    ({ words, text }) => NAMES.digest.test(words) && /^([\da-f]{32}){1,2}$/i.test(text),
  );
  return {
    // With no id, chunks are grouped by where they were sent, and so by their key as well.
    id: id?.field === 'key' ? undefined : id?.field,
    fileName: findFileName(steady)?.field,
    [isOffset ? 'offset' : 'index']: position.field,
    from: from === 1 ? 1 : undefined,
    total: total?.field,
    size: size?.field,
    length: length?.field,
    ...((total ?? size) && !end?.last ? {} : end),
    ...(digest && { [digest.text.length === 32 ? 'md5' : 'sha256']: digest.field }),
  };
}

/** With only an id and an end mark, the names and the sizes must both speak for it. */
function withoutPosition(rows: Carrier[], id: Column, columns: Column[]): Mapping | undefined {
  const kind = columns.find(
    ({ key, words, text }) => key !== 'key' && /stream/.test(words) && KINDS.data.test(text),
  );
  const end: Mapping | undefined =
    typeof kind?.field === 'string'
      ? { end: { when: { field: kind.field, is: 'end' } }, abort: { field: kind.field, is: 'error' } }
      : findEnd(rows, columns);
  const mark = end?.last ?? end?.end?.when;
  const flag = columns.find(({ field }) => field === (typeof mark === 'object' ? mark.field : mark));
  if (!flag || flag === id || idRank(id) < 2) return undefined;
  const all = runsOf(
    rows,
    id.key,
    (before) => !isEndValue({ ...flag, text: before.cells.get(flag.key)?.text ?? '' }),
  );
  const runs = all.filter((run) => run.length > 1);
  const pieces = runs.map((run) => run.map(({ data }) => data));
  const steady = columns.filter(({ key }) => isSteady(all, key));
  const isNamed =
    kind ?? (NAMES.chunk.test(flag.words) || steady.some(({ words }) => NAMES.file.test(words)));
  if (!isNamed || !runs.every(isCutEvenly) || pieces.every(standAlone) || pieces.every(beginAlike))
    return undefined;
  const least = pieces.flat().every(isText) ? LEAST_UNNAMED_CHUNK : LEAST_CHUNK;
  if (pieces.some(([first]) => (first?.length ?? 0) < least)) return undefined;
  return { id: id.field, fileName: findFileName(steady)?.field, ...end };
}

/** Which of the numbers that stay the same count the chunks, and the bytes. */
function findTotals(
  runs: Run[],
  position: Column,
  isOffset: boolean,
  from: number,
  steady: Column[],
): { total?: Column; size?: Column } {
  const facts = runs.flatMap((run) => {
    const [first, last] = [run[0], run.at(-1)];
    if (!first || !last) return [];
    const at = numberIn(last, position.key) - from;
    const step = first.data.length;
    const seen = isOffset ? Math.ceil(at / step) + 1 : at + 1;
    return {
      first,
      step,
      seen,
      isOver: endsShort(run),
      isEven: isCutEvenly(run) && run.length > 1,
      before: isOffset ? at : at * step,
      last,
    };
  });
  const usable = steady.filter(
    ({ words }) => !NAMES.setting.test(words) && (NAMES.chunk.test(words) || !NAMES.ordinary.test(words)),
  );
  const size = usable.find(
    ({ key, words }) =>
      (NAMES.size.test(words) || (isOffset && NAMES.total.test(words))) &&
      !NAMES.count.test(words) &&
      !/sequence/.test(words) &&
      facts.every(({ first, before, last, isOver, isEven }) =>
        isOver && isEven
          ? numberIn(first, key) === before + last.data.length
          : !isEven || numberIn(first, key) > before,
      ) &&
      facts.some(({ first, step, isEven }) => isEven && numberIn(first, key) > step),
  );
  const total = usable.find(({ key, words }) => {
    const fits = facts.every(({ first, seen, isOver, isEven }) =>
      isOver && isEven ? numberIn(first, key) === seen : numberIn(first, key) >= seen,
    );
    if (!fits || key === size?.key) return false;
    if (NAMES.count.test(words) || NAMES.total.test(words))
      return (
        !NAMES.size.test(words) ||
        /sequence/.test(words) ||
        facts.some(({ first, step }) => numberIn(first, key) < step)
      );
    // Under another name, it is a count once a short chunk has reached it, or if it is a size too small for one.
    return facts.some(
      ({ first, step, isOver }) => isOver || (NAMES.size.test(words) && numberIn(first, key) < step),
    );
  });
  return { total, size };
}

/** A flag that every chunk has. One that only the last has is for `refineFormat`. */
function findEnd(rows: Carrier[], columns: Column[]): Pick<Mapping, 'last'> | undefined {
  for (const { key, field, words } of columns) {
    const texts = rows.map(({ cells }) => cells.get(key)?.text ?? '');
    if (typeof field !== 'string' || !texts.every((text) => /^(true|false|yes|no|0|1)$/i.test(text)))
      continue;
    if (NAMES.last.test(words) && texts.some((text) => !isTrue(text))) return { last: field };
    const more = texts.find(isTrue)?.toLowerCase();
    if (NAMES.more.test(words) && more)
      return { last: { field, is: more === 'true' ? false : more === '1' ? 0 : 'no' } };
  }
  return undefined;
}

function findFileName(steady: Column[]): Column | undefined {
  return steady.find(
    ({ words, text }) => NAMES.fileName.test(words) && (NAMES.file.test(words) || FILE_NAME.test(text)),
  );
}

function isTrue(text: string): boolean {
  return /^(true|yes|1)$/i.test(text);
}

function isEndValue({ words, text }: Cell): boolean {
  return KINDS.end.test(text) || (NAMES.more.test(words) ? !isTrue(text) : isTrue(text));
}

/** 0 for what is no id. */
function idRank({ words, text, field }: Column): number {
  if (/^(true|false)$/i.test(text) || KINDS.data.test(text) || /\b(app id|type|kind|status)\b/.test(words))
    return 0;
  if (
    NAMES.id.test(words) &&
    !NAMES.size.test(words) &&
    !NAMES.count.test(words) &&
    !/offset|index/.test(words)
  )
    return /\b(user|client|device|tenant|sender|host)/.test(words) ? 2 : NAMES.file.test(words) ? 7 : 6;
  if (/^\d+$/.test(text)) return 0;
  if (words === 'key') return field === 'key' ? 3 : 3.5;
  if (NAMES.digest.test(words)) return 2;
  return NAMES.file.test(words) || NAMES.fileName.test(words) ? 5 : 4;
}

function positionRank({ words }: Column): number {
  return 2 * Number(NAMES.chunk.test(words)) + Number(NAMES.position.test(words));
}
