import { useEffect, type ReactNode } from 'react';
import { create } from 'zustand';
import { attempt, invalid } from '../../../core/errors.ts';
import { SEGMENT_FAULTS } from '../../../core/sending/faults.ts';
import { formatBytes } from '../../../core/text/format.ts';
import { parseCount } from '../../../core/text/quantities.ts';
import { parseTarget } from '../../../core/wire/address.ts';
import { useWatching, whenSettled } from '../../state/watching.ts';
import { CopyButton } from '../../ui/clipboard.tsx';
import { Consent } from '../../ui/consent.tsx';
import { Dialog } from '../../ui/dialog.tsx';
import { Check, Choices, Field } from '../../ui/fields.tsx';
import { ConsumerTest } from './consumer-test.tsx';
import { FAULT_NAMES } from './fault-names.ts';
import { Samples } from './samples.tsx';
import { blankForm, commandOf, readForm, type ReadForm, type SendForm } from './send-form.ts';
import { startSend } from './start-send.ts';
import { WatchOffer } from './watch-offer.tsx';

const KINDS = { pages: 'Web pages', random: 'Random bytes', text: 'Text or JSON', file: 'File' };

/** Kept outside the dialog, so that it opens with the values of the last send. */
const useForm = create<SendForm>(() => blankForm(Math.floor(Math.random() * 1e6)));
const change = useForm.setState;

export function SendDialog({ droppedFile }: { droppedFile?: File }): ReactNode {
  const form = useForm();
  const { notes, spec, summary } = readForm(form);
  const target = attempt(() => parseTarget(form.target)).value;
  const wanted = useWatching((watching) => watching.wanted);
  useEffect(() => void (droppedFile && change({ kind: 'file', file: droppedFile })), [droppedFile]);

  const field = (
    name: keyof ReadForm['notes'],
    label: string,
    placeholder?: string,
    rows?: number,
  ): ReactNode => (
    <Field
      key={name}
      label={label}
      placeholder={placeholder}
      rows={rows}
      {...notes[name]}
      value={form[name]}
      onChange={(value) => change({ [name]: value })}
    />
  );
  const faultCount =
    [...SEGMENT_FAULTS, 'cutTail' as const].filter((name) => form[name].trim()).length +
    Number(form.interleave);

  async function send(): Promise<void> {
    if (!spec) throw invalid('Choose a file to send.');
    await whenSettled();
    await startSend(spec);
  }

  return (
    <Dialog
      title="Send test payload"
      submit={{ label: 'Send', action: send }}
      footer={
        <>
          {spec && <CopyButton label="Copy as command" text={commandOf(form, spec)} />}
          <span className="muted">{summary}</span>
        </>
      }
    >
      <Samples />
      <Choices label="Payload" value={form.kind} options={KINDS} onChange={(kind) => change({ kind })} />
      {form.kind === 'text' && field('text', 'Text', '{"hello": "world"}', 4)}
      {form.kind === 'file' && (
        <label className="field">
          <input
            type="file"
            aria-label="File to send"
            onChange={(event) => change({ file: event.target.files?.[0] })}
          />
          <span className="muted small">
            {form.file
              ? `${form.file.name}, ${formatBytes(form.file.size)}`
              : 'Or drop one anywhere on the page.'}
          </span>
        </label>
      )}
      <div className="fields">
        {(form.kind === 'pages' || form.kind === 'random') && field('size', 'Payload size')}
        {field('segmentSize', 'Segment size')}
        {field('pace', 'Segments a second', 'As fast as it goes')}
      </div>
      {field('target', 'Target', 'exchange:EXCHANGE/KEY or queue:QUEUE')}
      {target && <WatchOffer target={target} />}
      {wanted.map(
        ({ text, source, needsConsent }) =>
          source && needsConsent && <Consent key={text} text={text} source={source} />,
      )}
      <Check
        label="Add Segwatch’s headers."
        hint="Id, name and SHA-256. Without them it cannot be verified or repaired."
        checked={form.withHeaders}
        onChange={(withHeaders) => change({ withHeaders })}
      />

      <details className="section">
        <summary>Faults on purpose {faultCount > 0 && <span className="count">{faultCount}</span>}</summary>
        <div className="stack">
          <div className="fields">
            {SEGMENT_FAULTS.map((name) => field(name, FAULT_NAMES[name], '10% or 3, 7-9'))}
            {field('cutTail', FAULT_NAMES.cutTail, 'How many segments')}
            {field('delayTime', 'Hold delayed ones for')}
            {field('seed', 'Seed')}
          </div>
          <Check
            label="Interleave a second send of the same size."
            checked={form.interleave}
            onChange={(interleave) => change({ interleave })}
          />
        </div>
      </details>
      <details className="section">
        <summary>Message options</summary>
        <div className="stack">
          <Check
            label="Persistent."
            hint="It survives a broker restart in a durable queue."
            checked={form.persistent}
            onChange={(persistent) => change({ persistent })}
          />
          <div className="fields">
            {field('expiry', 'Expiry', 'Never')}
            {field('priority', 'Priority', '0 to 255')}
          </div>
          {field('headers', 'Extra headers', 'name: value', 2)}
        </div>
      </details>
      <ConsumerTest target={target} seed={attempt(() => parseCount(form.seed)).value ?? 1} />
    </Dialog>
  );
}
