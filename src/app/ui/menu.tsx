import { useId, useRef, type MouseEvent, type ReactNode } from 'react';

export interface MenuItem {
  label: string;
  action: () => void;
  isDisabled?: boolean;
}

/** A button that unfolds more buttons. The native popover brings Escape, tab order and light dismissal. */
export function Menu({ label, items }: { label: string; items: MenuItem[] }): ReactNode {
  const id = useId();
  const popover = useRef<HTMLDivElement>(null);

  function place({ currentTarget }: MouseEvent): void {
    const { bottom, right } = currentTarget.getBoundingClientRect();
    const fitsLeft = right > 240;
    Object.assign(popover.current?.style ?? {}, {
      top: `${bottom + 4}px`,
      right: fitsLeft ? `${document.documentElement.clientWidth - right}px` : '',
      left: fitsLeft ? '' : '8px',
    });
  }

  return (
    <>
      <button aria-label={label} title={label} popoverTarget={id} onClick={place}>
        ⋯
      </button>
      <div ref={popover} id={id} popover="auto" className="menu panel">
        {items.map((item) => (
          <button
            key={item.label}
            disabled={item.isDisabled}
            onClick={() => {
              popover.current?.hidePopover();
              item.action();
            }}
          >
            {item.label}
          </button>
        ))}
      </div>
    </>
  );
}
