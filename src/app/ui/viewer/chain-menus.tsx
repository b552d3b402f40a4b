import { Fragment, type ReactNode } from 'react';
import { STOP } from './chain.ts';
import { PLAIN } from './choose-viewer.ts';
import { DECODERS } from './decoders/list.ts';
import { MAX_STEPS } from './limits.ts';
import { VIEWERS } from './viewers/list.ts';

interface ChainMenusProps {
  steps: string[];
  viewer: string | undefined;
  onSteps: (steps: string[]) => void;
  onViewer: (viewer: string) => void;
}

const DECODER_OPTIONS = DECODERS.map(({ name }) => <option key={name}>{name}</option>);

/** The chain that was applied, with a menu for each link. The last one can also add a decoder. */
export function ChainMenus({ steps, viewer = PLAIN, onSteps, onViewer }: ChainMenusProps): ReactNode {
  function chooseLast(name: string): void {
    if (DECODERS.some((decoder) => decoder.name === name)) onSteps([...steps, name]);
    else onViewer(name);
  }
  return (
    <div className="viewer-chain row wrap small" role="group" aria-label="How it is read">
      <span className="muted">Read as</span>
      {steps.map((step, index) => (
        <Fragment key={index}>
          <select
            aria-label={`Decoder ${index + 1}`}
            value={step}
            onChange={(event) => onSteps([...steps.slice(0, index), event.target.value])}
          >
            {DECODER_OPTIONS}
            <option value={STOP}>Do not decode</option>
          </select>
          <span className="muted" aria-hidden>
            →
          </span>
        </Fragment>
      ))}
      <select aria-label="Read as" value={viewer} onChange={(event) => chooseLast(event.target.value)}>
        <optgroup label="Show as">
          {[PLAIN, ...VIEWERS.map(({ name }) => name)].map((name) => (
            <option key={name}>{name}</option>
          ))}
        </optgroup>
        {steps.length < MAX_STEPS && <optgroup label="Decode first">{DECODER_OPTIONS}</optgroup>}
      </select>
    </div>
  );
}
