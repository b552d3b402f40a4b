import { lazy, type ReactNode } from 'react';
import { dismissToast, useOverlays } from '../state/overlays.ts';
import { Boundary } from '../ui/boundary.tsx';
import { Notice } from '../ui/notice.tsx';

const Dialogs = lazy(() => import('./dialogs.tsx'));

export function Overlays(): ReactNode {
  const { dialog, toast } = useOverlays();
  const dismiss = (
    <button className="quiet small" aria-label="Dismiss" onClick={dismissToast}>
      ✕
    </button>
  );
  return (
    <>
      <Boundary>{dialog && <Dialogs dialog={dialog} />}</Boundary>
      <aside className="toast" aria-label="Notifications" aria-live="polite">
        {toast && (
          <Notice tone={toast.tone} actions={dismiss}>
            {toast.text}
          </Notice>
        )}
      </aside>
    </>
  );
}
