import { useState, type ReactNode } from 'react';
import { isTabular, tableOf } from '../../../core/preview/json-table.ts';
import type { JsonNode } from '../../../core/preview/json-tree.ts';
import { plural } from '../../../core/text/format.ts';
import { DataTable, shorten } from './data-table.tsx';
import { PAGE, ShowMore } from './show-more.tsx';

/** A tree, and ahead of it a table if the tree is a list of records. */
export function treeViews(root: JsonNode): Record<string, ReactNode> {
  const Tree = (
    <div className="mono">
      <Branch node={root} />
    </div>
  );
  if (!isTabular(root)) return { Tree };
  const { header, rows } = tableOf(root);
  const cells = rows.map((row) => row.map((node) => node && inline(node)));
  return { Table: <DataTable header={header} rows={cells} firstNumber={0} />, Tree };
}

function Branch({ node, name }: { node: JsonNode; name?: string }): ReactNode {
  const [isOpen, setOpen] = useState(name === undefined);
  const [shown, setShown] = useState(PAGE);
  const label = name !== undefined && <span className="muted">{shorten(name, 200)}: </span>;
  if (!('entries' in node)) {
    const text = shorten(node.text, 2_000);
    return (
      <div className="viewer-text">
        {label}
        <span className={node.kind === 'string' ? 'tone-green' : 'tone-blue'}>
          {node.kind === 'string' ? `"${text}"` : text}
        </span>
      </div>
    );
  }
  return (
    <details className="tree-branch" open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        {label}
        {inline(node)}
      </summary>
      {isOpen &&
        node.entries
          .slice(0, shown)
          .map(([key, child], index) => <Branch key={index} name={key} node={child} />)}
      {isOpen && <ShowMore shown={shown} total={node.entries.length} onMore={setShown} />}
    </details>
  );
}

function inline(node: JsonNode): string {
  if (!('entries' in node)) return node.text;
  const count =
    plural(node.entries.length, node.kind === 'array' ? 'item' : 'field') + (node.isCut ? ' so far' : '');
  return node.kind === 'array' ? `[${count}]` : `{${count}}`;
}
