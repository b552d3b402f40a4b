import type { ReactNode } from 'react';
import type { WordedFinding } from '../../../core/findings/finding.ts';
import { ticketText } from '../../../core/text/reports.ts';
import type { TransferRow } from '../../../worker/protocol.ts';
import { CopyButton } from '../../ui/clipboard.tsx';

interface FindingsProps {
  row: TransferRow;
  findings: WordedFinding[];
  chosen?: string;
  onChoose: (code: string | undefined) => void;
}

const SIGNS = { fault: '✕', warning: '▲', note: '◆' };
const ALL_CLEAR: Partial<Record<TransferRow['state'], string>> = {
  verified: 'Nothing to report. Every segment came once and in order, and the SHA-256 matches.',
  complete: 'Nothing to report. Every number is here, but no digest was sent, so the bytes are not checked.',
};

export function FindingsPanel({ row, findings, chosen, onChoose }: FindingsProps): ReactNode {
  return (
    <section className="findings panel padded" aria-label="Findings">
      <div className="row">
        <h3 className="grow">Findings</h3>
        <CopyButton label="Copy as text" text={ticketText(row, findings)} />
      </div>
      {findings.length === 0 && (
        <p className="muted">{ALL_CLEAR[row.state] ?? 'Nothing to report so far.'}</p>
      )}
      <ul>
        {findings.map(({ code, severity, title, detail, ranges }) => {
          const heading = (
            <>
              <span aria-hidden>{SIGNS[severity]}</span> {title}
            </>
          );
          return (
            <li key={code} data-finding={code}>
              {ranges.length > 0 ? (
                <button
                  className={`finding-title tone-${severity}`}
                  aria-pressed={code === chosen}
                  title="Highlight on the map and the chart"
                  onClick={() => onChoose(code === chosen ? undefined : code)}
                >
                  {heading}
                </button>
              ) : (
                <p className={`finding-title tone-${severity}`}>{heading}</p>
              )}
              <p className="muted small">{detail}</p>
            </li>
          );
        })}
      </ul>
    </section>
  );
}
