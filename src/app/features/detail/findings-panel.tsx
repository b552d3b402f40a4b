import type { ReactNode } from 'react';
import { ticketText } from '../../../core/text/reports.ts';
import type { TransferRow } from '../../../worker/protocol.ts';
import { linkToRow } from '../../state/links.ts';
import type { ShownFinding } from '../../state/live.ts';
import { CopyButton } from '../../ui/clipboard.tsx';
import { SeveritySign } from '../../ui/severity.tsx';
import { digestName } from '../../ui/state-badge.tsx';

interface FindingsProps {
  row: TransferRow;
  findings: ShownFinding[];
  chosen?: string;
  onChoose: (code: string | undefined) => void;
}

function allClear(row: TransferRow): string {
  if (row.state === 'verified')
    return `Nothing to report. Every segment came once and in order, and the ${digestName(row)} matches.`;
  if (row.state !== 'complete') return 'Nothing to report so far.';
  return 'Nothing to report. Every number is here, but no digest was sent, so the bytes are not checked.';
}

export function FindingsPanel({ row, findings, chosen, onChoose }: FindingsProps): ReactNode {
  return (
    <section className="findings panel padded" aria-label="Findings">
      <div className="row">
        <h3 className="grow">Findings</h3>
        <CopyButton label="Copy as text" text={`${ticketText(row, findings)}\n${linkToRow(row)}`} />
      </div>
      {findings.length === 0 && <p className="muted">{allClear(row)}</p>}
      <ul>
        {findings.map((finding) => (
          <FindingItem
            key={finding.code}
            finding={finding}
            title={finding.title}
            detail={finding.detail}
            isChosen={finding.code === chosen}
            onToggle={() => onChoose(finding.code === chosen ? undefined : finding.code)}
          />
        ))}
      </ul>
    </section>
  );
}

interface FindingItemProps {
  finding: ShownFinding;
  title: ReactNode;
  detail: ReactNode;
  isChosen?: boolean;
  onToggle?: () => void;
}

export function FindingItem({ finding, title, detail, isChosen, onToggle }: FindingItemProps): ReactNode {
  const { code, severity, ranges } = finding;
  const heading = (
    <>
      <SeveritySign severity={severity} /> {title}
    </>
  );
  return (
    <li data-finding={code}>
      {onToggle && ranges.length > 0 ? (
        <button
          className={`finding-title tone-${severity}`}
          aria-pressed={isChosen}
          title="Highlight on the map and the chart"
          onClick={onToggle}
        >
          {heading}
        </button>
      ) : (
        <p className={`finding-title tone-${severity}`}>{heading}</p>
      )}
      {detail && <p className="muted small">{detail}</p>}
    </li>
  );
}
