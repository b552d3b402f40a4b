import { reportRow, toCsv } from '../../../core/text/reports.ts';
import { worker } from '../../../worker/client.ts';
import type { TransferRow } from '../../../worker/protocol.ts';
import { openDialog, run } from '../../state/overlays.ts';
import type { MenuItem } from '../../ui/menu.tsx';
import { saveFile } from '../../ui/save-file.ts';

/** Each acts on the transfers that the filter leaves in the list. */
export function listActions(rows: TransferRow[]): MenuItem[] {
  const keys = (): string[] => rows.map(({ key }) => key);
  return [
    { label: 'Save the list as a capture', action: () => openDialog({ name: 'capture', keys: keys() }) },
    { label: 'Replay the list', action: () => openDialog({ name: 'replay', keys: keys() }) },
    { label: 'Export as CSV', action: () => run(exportList(rows, 'csv')) },
    { label: 'Export as JSON', action: () => run(exportList(rows, 'json')) },
  ].map((item) => ({ ...item, isDisabled: rows.length === 0 }));
}

export function datedName(extension: string): string {
  return `segwatch-${new Date().toISOString().slice(0, 19).replaceAll(':', '')}.${extension}`;
}

async function exportList(rows: TransferRow[], format: 'csv' | 'json'): Promise<void> {
  const findings = await worker.findings(rows.map(({ key }) => key));
  const report = rows.map((row, index) => reportRow(row, findings[index] ?? []));
  saveFile(new Blob([format === 'csv' ? toCsv(report) : JSON.stringify(report, null, 2)]), datedName(format));
}
