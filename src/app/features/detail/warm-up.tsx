import { useEffect, useState, type ReactNode } from 'react';
import { STATE_LOOKS } from '../../ui/state-badge.tsx';
import { LOOKS } from './map-painter.ts';

const LIFE_MS = 1_000;
const SIGNS = [...Object.values(STATE_LOOKS), ...Object.values(LOOKS)].map(({ sign }) => sign).join('');

/**
 * The first use of a symbol makes the browser search its fonts, and wait for the answer. This pays for
 * that, unseen, just after the first screen, and not in the middle of the first transfer.
 */
export function WarmUp(): ReactNode {
  const [isDone, setDone] = useState(false);
  useEffect(() => {
    const timer = setTimeout(() => setDone(true), LIFE_MS);
    return () => clearTimeout(timer);
  }, []);
  return (
    !isDone && (
      <div className="warm-up stack" inert>
        <p>
          {SIGNS} <strong>{SIGNS}</strong>
        </p>
      </div>
    )
  );
}
