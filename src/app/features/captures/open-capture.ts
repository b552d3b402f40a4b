import { plural } from '../../../core/text/format.ts';
import { worker } from '../../../worker/client.ts';
import { NO_FILTER, useFilter } from '../../state/filter.ts';
import { setPaused } from '../../state/live.ts';
import { navigate } from '../../state/location.ts';
import { run, showToast } from '../../state/overlays.ts';

export function chooseCapture(): void {
  const input = Object.assign(document.createElement('input'), { type: 'file' });
  input.onchange = () => input.files?.[0] && run(openCaptureFile(input.files[0]));
  input.click();
}

export async function openCaptureFile(file: File): Promise<void> {
  const { keys, warning } = await worker.openCapture(file);
  useFilter.setState(NO_FILTER);
  setPaused(false);
  navigate({ view: 'transfers', item: keys.at(-1) });
  showToast(
    warning ?? `Opened ${plural(keys.length, 'transfer')} from ${file.name}.`,
    warning ? 'warning' : 'note',
  );
}
