import type { ReactNode } from 'react';
import { formatCount, plural } from '../../../core/text/format.ts';
import { worker } from '../../../worker/client.ts';
import type { TransferRow } from '../../../worker/protocol.ts';
import { linkToRow } from '../../state/links.ts';
import { openDialog, run, showToast } from '../../state/overlays.ts';
import { removeRows } from '../../state/removal.ts';
import { ownCopyOf, type Row } from '../../state/rows.ts';
import { copyAndSay } from '../../ui/clipboard.tsx';
import { Menu } from '../../ui/menu.tsx';
import { saveFile } from '../../ui/save-file.ts';
import { describeVerdict } from '../../ui/state-badge.tsx';

const REPEAT_MS = 1_000;

/** All that needs the bytes acts on this page's own copy. */
export function DetailActions({ row }: { row: Row }): ReactNode {
  const copy = ownCopyOf(row);
  const keys = copy ? [copy.key] : [];
  const refusal = downloadRefusal(copy);
  return (
    <>
      {copy && canRepair(copy) && (
        <button className="primary" onClick={() => run(repair(copy))}>
          Request {formatCount(copy.missingCount)} missing
        </button>
      )}
      <button disabled={refusal !== undefined} title={refusal} onClick={() => copy && run(download(copy))}>
        Download
      </button>
      <Menu
        label="Transfer actions"
        items={[
          {
            label: 'Copy link',
            action: () => run(copyAndSay(linkToRow(row), 'Link')),
          },
          {
            label: 'Save as a capture',
            action: () => openDialog({ name: 'capture', keys }),
            isDisabled: !copy,
          },
          {
            label: 'Replay',
            action: () => openDialog({ name: 'replay', keys }),
            isDisabled: !hasBytes(copy),
          },
          { label: 'Remove', action: () => removeRows([row]) },
        ]}
      />
    </>
  );
}

export function canRepair(copy: TransferRow): boolean {
  return copy.canRepair && copy.missingCount > 0;
}

export function hasBytes(copy: TransferRow | undefined): boolean {
  return copy !== undefined && !copy.flags.includes('payload-dropped');
}

export function downloadWarning(copy: TransferRow): string | undefined {
  if (downloadRefusal(copy)) return undefined;
  if (copy.state === 'corrupt')
    return 'Warning: these bytes are not what the sender meant. The file gets the ending .corrupt.';
  return copy.flags.includes('ambiguous')
    ? 'Warning: the grouping is ambiguous, so the download may mix two payloads.'
    : undefined;
}

function downloadRefusal(copy: TransferRow | undefined): string | undefined {
  if (!copy) return 'The journal holds no payloads';
  if (!hasBytes(copy)) return 'Its bytes are not kept';
  return describeVerdict(copy) ? undefined : 'It is not whole yet';
}

/** The last request, so that a double click asks once. */
let asked = { what: '', at: 0 };

async function repair({ key, missing, missingCount }: TransferRow): Promise<void> {
  const what = `${key} ${missing}`;
  if (what === asked.what && performance.now() - asked.at < REPEAT_MS) return;
  asked = { what, at: performance.now() };
  await worker.requestRepair(key);
  showToast(
    `Asked the sender for ${plural(missingCount, 'segment')}. They come only if it is still listening.`,
  );
}

async function download(copy: TransferRow): Promise<void> {
  const name = copy.name ?? `${copy.title.replace(/ #(\w+)$/, '-$1')}.bin`;
  saveFile(
    await worker.download({ transfer: copy.key }),
    copy.state === 'corrupt' ? `${name}.corrupt` : name,
  );
  const warning = downloadWarning(copy);
  if (warning) showToast(warning, 'warning');
}
