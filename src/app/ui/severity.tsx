import type { ReactNode } from 'react';
import type { Severity } from '../../core/findings/finding.ts';

const SIGNS = { fault: '✕', warning: '▲', note: '◆' };

/** So that colour is never the only sign of how grave a finding is. */
export function SeveritySign({ severity }: { severity: Severity }): ReactNode {
  return <span aria-hidden>{SIGNS[severity]}</span>;
}
