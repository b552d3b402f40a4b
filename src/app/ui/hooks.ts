import { useEffect, useRef, useState, type RefCallback } from 'react';
import { messageOf, type Parsed } from '../../core/errors.ts';

/** The time, renewed every second while `isRunning`. */
export function useNow(isRunning = true): number {
  const [now, setNow] = useState(Date.now);
  useEffect(() => {
    if (!isRunning) return undefined;
    const timer = setInterval(() => setNow(Date.now()), 1_000);
    return () => clearInterval(timer);
  }, [isRunning]);
  return now;
}

/** An element's size in whole pixels: zero until it has been shown, and unchanged while it is hidden. */
export function useSize(): [RefCallback<HTMLElement>, { width: number; height: number }] {
  const [width, setWidth] = useState(0);
  const [height, setHeight] = useState(0);
  const [ref] = useState<RefCallback<HTMLElement>>(() => (element: HTMLElement | null) => {
    const observer = new ResizeObserver(([entry]) => {
      if (!entry?.contentRect.width) return;
      setWidth(Math.floor(entry.contentRect.width));
      setHeight(Math.floor(entry.contentRect.height));
    });
    if (element) observer.observe(element);
    return () => observer.disconnect();
  });
  return [ref, { width, height }];
}

/** State that returns to `initial` whenever `key` changes, for a component too costly to mount again. */
export function useStateOf<T>(key: unknown, initial: T): [T, (value: T) => void] {
  const [state, setState] = useState({ key, value: initial });
  if (state.key !== key) setState({ key, value: initial });
  return [state.key === key ? state.value : initial, (value) => setState({ key, value })];
}

/** Follows `value`, but changes at most once in `gapMs`. For views that are costly to draw. */
export function useThrottled<T>(value: T, gapMs: number): T {
  const [shown, setShown] = useState(value);
  const shownAt = useRef<number>(undefined);
  useEffect(() => {
    shownAt.current ??= performance.now();
    const timer = setTimeout(
      () => {
        shownAt.current = performance.now();
        setShown(value);
      },
      shownAt.current + gapMs - performance.now(),
    );
    return () => clearTimeout(timer);
  }, [value, gapMs]);
  return shown;
}

/** The outcome of `load`, or undefined while it runs. `load` must keep its identity between renders. */
export function useLoaded<T>(load: () => Promise<T>): Parsed<T> | undefined {
  const [loaded, setLoaded] = useState<{ load: typeof load; outcome: Parsed<T> }>();
  useEffect(() => {
    let isCurrent = true;
    load().then(
      (value) => isCurrent && setLoaded({ load, outcome: { value } }),
      (error: unknown) => isCurrent && setLoaded({ load, outcome: { error: messageOf(error) } }),
    );
    return () => void (isCurrent = false);
  }, [load]);
  return loaded?.load === load ? loaded.outcome : undefined;
}
