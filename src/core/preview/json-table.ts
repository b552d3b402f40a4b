import { entriesOf, type JsonNode } from './json-tree.ts';

export function isTabular(node: JsonNode): boolean {
  return (
    node.kind === 'array' && node.entries.length > 0 && node.entries.every(([, row]) => row.kind === 'object')
  );
}

/** A column for each name, and a further one for each time that a row repeats it. */
export function tableOf(root: JsonNode): { header: string[]; rows: (JsonNode | undefined)[][] } {
  const header: string[] = [];
  const columns = new Map<string, number[]>();
  const rows = entriesOf(root).map(([, row]) => {
    const cells: (JsonNode | undefined)[] = [];
    const seen = new Map<string, number>();
    for (const [name, value] of entriesOf(row)) {
      const repeat = seen.get(name) ?? 0;
      seen.set(name, repeat + 1);
      const places = columns.get(name) ?? [];
      columns.set(name, places);
      const column = (places[repeat] ??= header.push(name) - 1);
      if (column < MAX_COLUMNS) cells[column] = value;
    }
    return cells;
  });
  return { header, rows };
}

export const MAX_COLUMNS = 100;
