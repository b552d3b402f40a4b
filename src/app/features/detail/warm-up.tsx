import { useEffect, useState, type ReactNode } from 'react';
import { KIND } from '../../../core/tracking/arrival.ts';
import type { Detail } from '../../state/live.ts';
import { STATE_LOOKS } from '../../ui/state-badge.tsx';
import { SequenceChart } from './lazy-chart.ts';
import { LOOKS } from './map-painter.ts';

const LIFE_MS = 1_000;
const SIGNS = [...Object.values(STATE_LOOKS), ...Object.values(LOOKS)].map(({ sign }) => sign).join('');
const TWO_POINTS: Detail = {
  ...{ key: '', count: 2, missing: [], outages: [], findings: [], headers: {}, isUntimed: false },
  log: { seq: [0, 1], at: [0, 1], size: [0, 0], fingerprint: [0, 0], kind: [KIND.inOrder, KIND.inOrder] },
};

/**
 * The first chart, and the first use of a symbol font, cost several times what later ones do. This pays for
 * them, unseen, just after the first screen, and not in the middle of the first transfer.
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
        <SequenceChart detail={TWO_POINTS} total={2} />
      </div>
    )
  );
}
