import type { ReactNode } from 'react';
import { formatCount } from '../../../core/text/format.ts';

export const PAGE = 100;

interface ShowMoreProps {
  shown: number;
  total: number;
  onMore: (shown: number) => void;
}

export function ShowMore({ shown, total, onMore }: ShowMoreProps): ReactNode {
  return (
    shown < total && (
      <button className="small" onClick={() => onMore(shown + PAGE)}>
        Show more ({formatCount(shown)} of {formatCount(total)})
      </button>
    )
  );
}
