import type { ReactNode } from 'react';
import { useLive } from '../../state/live.ts';
import { Notice } from '../../ui/notice.tsx';

export function OpeningNotice(): ReactNode {
  const share = useLive((live) => live.opening);
  return (
    typeof share === 'number' && (
      <Notice tone="note">
        <label className="row">
          Opening the capture… <progress className="grow" value={share} />
        </label>
      </Notice>
    )
  );
}
