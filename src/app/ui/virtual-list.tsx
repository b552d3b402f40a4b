import { observeElementRect, useVirtualizer } from '@tanstack/react-virtual';
import { useCallback, useRef, useState, type ReactNode } from 'react';
import { rem } from './measures.ts';

interface VirtualListProps<Item extends { key: string }> {
  label: string;
  items: readonly Item[];
  rowRem: number;
  /** An item gets a heading above it where this differs from that of the item before. */
  headingOf?: (item: Item) => string;
  children: (item: Item) => ReactNode;
}

/** A list with up to this many rows renders them all, so that the browser's own search finds them. */
const WHOLE_UP_TO = 60;
const HEADING_REM = 1.9;

/** It stays mounted while it is empty, so that the first rows cost less. */
export function VirtualList<Item extends { key: string }>(props: VirtualListProps<Item>): ReactNode {
  const isEmpty = props.items.length === 0;
  const [last, setLast] = useState({ isEmpty, emptyings: 0 });
  if (last.isEmpty !== isEmpty) setLast({ isEmpty, emptyings: last.emptyings + Number(isEmpty) });
  // A hidden element keeps its scroll position without firing an event, so an emptied list gets a new element.
  return <Rows key={last.emptyings} {...props} />;
}

function Rows<Item extends { key: string }>(props: VirtualListProps<Item>): ReactNode {
  const { label, items, rowRem, headingOf, children } = props;
  const scroller = useRef<HTMLDivElement>(null);
  const height = rem(rowRem);
  const headingAt = useCallback(
    (index: number): string | undefined => {
      if (!headingOf) return undefined;
      const [before, own] = [items[index - 1], items[index]].map((item) => item && headingOf(item));
      return own === before ? undefined : own;
    },
    [items, headingOf],
  );
  // The rows are measured again whenever this function is another.
  // eslint-disable-next-line react-hooks/exhaustive-deps
  const getItemKey = useCallback((index: number) => index, [headingOf && items, height]);
  // eslint-disable-next-line react-hooks/incompatible-library -- its results are used here only, never memoized
  const virtualizer = useVirtualizer({
    count: items.length,
    getScrollElement: () => scroller.current,
    getItemKey,
    estimateSize: (index) => height + (headingAt(index) ? rem(HEADING_REM) : 0),
    // A list that was hidden learns its height only at the next frame, and a background tab has no frames.
    observeElementRect: (instance, report) =>
      observeElementRect(instance, (rect) =>
        report(rect.height > 0 ? rect : { ...rect, height: innerHeight }),
      ),
    overscan: items.length <= WHOLE_UP_TO ? WHOLE_UP_TO : 3,
  });

  return (
    <div ref={scroller} className="virtual-list" hidden={items.length === 0}>
      <ul aria-label={label} style={{ height: virtualizer.getTotalSize() }}>
        {virtualizer.getVirtualItems().map(({ index, start, size }) => {
          const item = items[index];
          const heading = headingAt(index);
          return (
            item && (
              <li
                key={item.key}
                aria-posinset={index + 1}
                aria-setsize={items.length}
                style={{ height: size, top: start }}
              >
                {heading && (
                  <h2 className="list-heading muted small" style={{ height: size - height }}>
                    {heading}
                  </h2>
                )}
                {children(item)}
              </li>
            )
          );
        })}
      </ul>
    </div>
  );
}
