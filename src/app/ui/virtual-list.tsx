import { observeElementRect, useVirtualizer } from '@tanstack/react-virtual';
import { useRef, useState, type ReactNode } from 'react';
import { rem } from './measures.ts';

interface VirtualListProps<Item extends { key: string }> {
  label: string;
  items: readonly Item[];
  rowRem: number;
  children: (item: Item) => ReactNode;
}

/** A list with up to this many rows renders them all, so that the browser's own search finds them. */
const WHOLE_UP_TO = 60;

/** It stays mounted while it is empty, so that the first rows cost less. */
export function VirtualList<Item extends { key: string }>(props: VirtualListProps<Item>): ReactNode {
  const isEmpty = props.items.length === 0;
  const [last, setLast] = useState({ isEmpty, emptyings: 0 });
  if (last.isEmpty !== isEmpty) setLast({ isEmpty, emptyings: last.emptyings + Number(isEmpty) });
  // A hidden element keeps its scroll position without firing an event, so an emptied list gets a new element.
  return <Rows key={last.emptyings} {...props} />;
}

function Rows<Item extends { key: string }>(props: VirtualListProps<Item>): ReactNode {
  const { label, items, rowRem, children } = props;
  const scroller = useRef<HTMLDivElement>(null);
  const height = rem(rowRem);
  // eslint-disable-next-line react-hooks/incompatible-library -- its results are used here only, never memoized
  const virtualizer = useVirtualizer({
    count: items.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => height,
    // A list that was hidden learns its height only at the next frame, and a background tab has no frames.
    observeElementRect: (instance, report) =>
      observeElementRect(instance, (rect) =>
        report(rect.height > 0 ? rect : { ...rect, height: innerHeight }),
      ),
    overscan: items.length <= WHOLE_UP_TO ? WHOLE_UP_TO : 3,
  });

  return (
    <div ref={scroller} className="virtual-list" hidden={items.length === 0}>
      <ul aria-label={label} style={{ height: items.length * height }}>
        {virtualizer.getVirtualItems().map(({ index }) => {
          const item = items[index];
          return (
            item && (
              <li
                key={item.key}
                aria-posinset={index + 1}
                aria-setsize={items.length}
                style={{ height, top: index * height }}
              >
                {children(item)}
              </li>
            )
          );
        })}
      </ul>
    </div>
  );
}
