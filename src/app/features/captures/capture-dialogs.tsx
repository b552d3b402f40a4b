import { useState, type ReactNode } from 'react';
import { attempt } from '../../../core/errors.ts';
import { formatBytes, plural } from '../../../core/text/format.ts';
import { DEFAULT_TARGET, parseTarget } from '../../../core/wire/address.ts';
import { worker } from '../../../worker/client.ts';
import type { TransferRow } from '../../../worker/protocol.ts';
import { latestTransfers } from '../../state/live.ts';
import { navigate } from '../../state/location.ts';
import { Dialog } from '../../ui/dialog.tsx';
import { Check, Choices, Field } from '../../ui/fields.tsx';
import { saveFile } from '../../ui/save-file.ts';
import { datedName } from './capture-actions.ts';

const SPEEDS = { recorded: 'As recorded', faster: '10 times faster', fastest: 'As fast as it goes' };
const FACTORS = { recorded: 1, faster: 10, fastest: Infinity };

export function CaptureDialog({ keys }: { keys: string[] }): ReactNode {
  const [withPayloads, setWithPayloads] = useState(true);
  const bytes = withBytes(keys).reduce((sum, row) => sum + row.bytes, 0);
  const save = async (): Promise<void> =>
    saveFile(await worker.saveCapture(keys, withPayloads), datedName('segwatch'));
  return (
    <Dialog
      title={`Save ${plural(keys.length, 'transfer')} as a capture`}
      submit={{ label: 'Save', action: save }}
    >
      <p className="muted">
        A capture holds arrival times, headers and verdicts, and opens with no broker. To save fewer, filter
        the list first.
      </p>
      <Check
        label={`Include payloads (${formatBytes(bytes)}).`}
        hint="A replay needs them. Leave them out if they are confidential."
        checked={withPayloads}
        onChange={setWithPayloads}
      />
    </Dialog>
  );
}

export function ReplayDialog({ keys }: { keys: string[] }): ReactNode {
  const [target, setTarget] = useState(DEFAULT_TARGET);
  const [speed, setSpeed] = useState<keyof typeof SPEEDS>('recorded');
  const playable = withBytes(keys).map(({ key }) => key);

  async function replay(): Promise<void> {
    await worker.replay(playable, parseTarget(target), FACTORS[speed]);
    navigate({ view: 'transfers', item: undefined });
  }

  return (
    <Dialog
      title={`Replay ${plural(playable.length, 'transfer')}`}
      submit={{ label: 'Replay', action: replay }}
    >
      <p className="muted">
        Publishes the same segments in the same order, gaps and duplicates included, under fresh ids.
        {playable.length < keys.length &&
          ` ${plural(keys.length - playable.length, 'transfer')} with no bytes will be left out.`}
      </p>
      <Field
        label="Target"
        value={target}
        onChange={setTarget}
        error={attempt(() => parseTarget(target)).error}
      />
      <Choices label="Pace" value={speed} options={SPEEDS} onChange={setSpeed} />
    </Dialog>
  );
}

function withBytes(keys: string[]): TransferRow[] {
  return keys
    .flatMap((key) => latestTransfers().get(key) ?? [])
    .filter(({ flags }) => !flags.includes('payload-dropped'));
}
