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

export function useWidth(): [RefCallback<HTMLElement>, number] {
  const [width, setWidth] = useState(0);
  const [ref] = useState<RefCallback<HTMLElement>>(() => (element: HTMLElement | null) => {
    const observer = new ResizeObserver(([entry]) => setWidth(Math.floor(entry?.contentRect.width ?? 0)));
    if (element) observer.observe(element);
    return () => observer.disconnect();
  });
  return [ref, width];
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
