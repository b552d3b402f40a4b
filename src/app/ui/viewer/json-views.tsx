import { useState, type ReactNode } from 'react';
import type { JsonNode } from '../../../core/preview/json-tree.ts';
import { formatCount, plural } from '../../../core/text/format.ts';

const PAGE = 100;
const COLUMNS = 20;

export function isTabular(node: JsonNode): boolean {
  return (
    node.kind === 'array' && node.entries.length > 0 && node.entries.every(([, row]) => row.kind === 'object')
  );
}

export function JsonTable({ root }: { root: JsonNode }): ReactNode {
  const [shown, setShown] = useState(PAGE);
  const all = entriesOf(root);
  const rows = all.slice(0, shown).map(([, row]) => new Map(entriesOf(row)));
  const names = [...new Set(rows.flatMap((row) => [...row.keys()]))];
  const columns = names.slice(0, COLUMNS);
  return (
    <>
      <table className="json-table">
        <thead>
          <tr>
            <th>#</th>
            {columns.map((name) => (
              <th key={name}>{name.slice(0, 100) || '""'}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, index) => (
            <tr key={index}>
              <td className="muted">{index}</td>
              {columns.map((name) => (
                <td key={name} className="clip">
                  {inline(row.get(name), 200)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {names.length > COLUMNS && (
        <p className="muted">
          The first {COLUMNS} of {names.length} columns. The tree has them all.
        </p>
      )}
      <More shown={shown} total={all.length} onMore={setShown} />
    </>
  );
}

export function JsonTree({ node, name }: { node: JsonNode; name?: string }): ReactNode {
  const [isOpen, setOpen] = useState(name === undefined);
  const [shown, setShown] = useState(PAGE);
  const label = name !== undefined && <span className="muted">{name.slice(0, 200)}: </span>;
  if (!('entries' in node)) {
    const text = inline(node, 2_000);
    return (
      <div className="json-leaf">
        {label}
        <span className={node.kind === 'string' ? 'tone-green' : 'tone-blue'}>
          {node.kind === 'string' ? `"${text}"` : text}
        </span>
      </div>
    );
  }
  return (
    <details className="json-branch" open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        {label}
        {inline(node, 0)}
      </summary>
      {isOpen &&
        node.entries
          .slice(0, shown)
          .map(([key, child], index) => <JsonTree key={index} name={key} node={child} />)}
      {isOpen && <More shown={shown} total={node.entries.length} onMore={setShown} />}
    </details>
  );
}

function More({
  shown,
  total,
  onMore,
}: {
  shown: number;
  total: number;
  onMore: (shown: number) => void;
}): ReactNode {
  return (
    shown < total && (
      <button className="small" onClick={() => onMore(shown + PAGE)}>
        Show more ({formatCount(shown)} of {formatCount(total)})
      </button>
    )
  );
}

function entriesOf(node: JsonNode): [string, JsonNode][] {
  return 'entries' in node ? node.entries : [];
}

function inline(node: JsonNode | undefined, longest: number): string {
  if (!node) return '';
  if (!('entries' in node)) return node.text.length > longest ? `${node.text.slice(0, longest)}…` : node.text;
  const count =
    plural(node.entries.length, node.kind === 'array' ? 'item' : 'field') + (node.isCut ? ' so far' : '');
  return node.kind === 'array' ? `[${count}]` : `{${count}}`;
}
