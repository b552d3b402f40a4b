import type { ReactNode } from 'react';
import { plural } from '../../../core/text/format.ts';
import { closeDialog } from '../../state/overlays.ts';
import { removeNow } from '../../state/removal.ts';
import { Dialog } from '../../ui/dialog.tsx';

export function RemoveDialog({ keys, of }: { keys: string[]; of: 'transfer' | 'message' }): ReactNode {
  return (
    <Dialog
      title={`Delete ${plural(keys.length, `consumed ${of}`)}?`}
      submit={{ label: 'Delete for good', action: () => removeNow(of, keys) }}
      footer={
        <button type="button" onClick={closeDialog}>
          Keep
        </button>
      }
    >
      <p>What was consumed is gone from the broker, so this browser has the only copy.</p>
      <p className="muted">
        A download that has begun goes on. The space of a large one comes back some minutes later.
      </p>
    </Dialog>
  );
}
