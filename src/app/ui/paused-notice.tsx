import type { ReactNode } from 'react';
import { setPaused, useLive } from '../state/live.ts';
import { Notice } from './notice.tsx';

export function PausedNotice(): ReactNode {
  return (
    useLive((live) => live.isPaused) && (
      <Notice tone="note" actions={<button onClick={() => setPaused(false)}>Resume</button>}>
        The view is paused. Capture goes on.
      </Notice>
    )
  );
}
