import type { ReactNode } from 'react';
import {
  CASE_WORDS,
  describeSeries,
  hasFailed,
  hasSeriesPassed,
  type CaseResult,
} from '../../../core/consumer-test/results.ts';
import { formatTarget, type Target } from '../../../core/wire/address.ts';
import { worker } from '../../../worker/client.ts';
import { useLive } from '../../state/live.ts';
import { run } from '../../state/overlays.ts';
import { CopyButton } from '../../ui/clipboard.tsx';

/** Runs the series of `segwatch test` against the form's target. It goes on while the dialog is closed. */
export function ConsumerTest({ target, seed }: { target: Target | undefined; seed: number }): ReactNode {
  const test = useLive((live) => live.consumerTest);
  const isRunning = test !== undefined && !test.isOver;
  return (
    <details className="section consumer-test" open={test && true}>
      <summary>Test a consumer</summary>
      <div className="stack">
        <p className="muted small">
          Sends clean, odd and faulty payloads to the target, for up to a minute, and checks what its consumer
          makes of each. The consumer must answer <code>done</code> with its <code>sha256</code>. For one that
          does not, run <code>segwatch test --output DIR</code>. Use a queue that holds nothing of value.
        </p>
        <div className="row wrap">
          {isRunning ? (
            <button type="button" onClick={() => void worker.cancelConsumerTest()}>
              Stop the test
            </button>
          ) : (
            <button
              type="button"
              disabled={!target}
              onClick={() => target && run(worker.testConsumer(target, seed))}
            >
              Run the test
            </button>
          )}
          {(isRunning || target) && (
            <code className="grow clip">{isRunning ? test.target : target && formatTarget(target)}</code>
          )}
        </div>
        {test?.isOver && (
          <p
            role="status"
            data-test-passed={hasSeriesPassed(test)}
            className={hasSeriesPassed(test) ? 'tone-green' : 'tone-fault'}
          >
            <code>{test.target}</code>: {test.error ?? describeSeries(test)}
          </p>
        )}
        {test && (
          <table className="small" aria-label="Cases">
            <tbody>
              {test.results.map((result) => (
                <CaseRow key={result.name} result={result} isRunning={result.name === test.running} />
              ))}
            </tbody>
          </table>
        )}
      </div>
    </details>
  );
}

function CaseRow({ result, isRunning }: { result: CaseResult; isRunning: boolean }): ReactNode {
  const { name, outcome, sentence, command } = result;
  const isFailure = hasFailed(result);
  return (
    <tr data-case={name} data-outcome={outcome}>
      <th scope="row">{name}</th>
      <td>
        {outcome ? (
          <span className={isFailure ? 'tone-fault' : 'tone-green'}>
            {isFailure ? '✕' : '✓'} {CASE_WORDS[outcome]}
          </span>
        ) : (
          <span className={isRunning ? 'tone-blue' : 'muted'}>{isRunning ? 'running…' : 'not run'}</span>
        )}
        {isFailure && (
          <p>
            {sentence} <CopyButton label="Copy the send command" text={command} />
          </p>
        )}
      </td>
    </tr>
  );
}
