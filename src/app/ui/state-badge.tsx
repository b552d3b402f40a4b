import type { ReactNode } from 'react';
import type { TransferRow } from '../../worker/protocol.ts';
import { outcomeOf, type Outcome } from '../state/outcome.ts';
import type { Row } from '../state/rows.ts';

export const STATE_LOOKS: Record<Outcome, { word: string; sign: string; tone: string }> = {
  receiving: { word: 'Receiving', sign: '◐', tone: 'tone-blue' },
  stalled: { word: 'Stalled', sign: '▲', tone: 'tone-warning' },
  complete: { word: 'Complete', sign: '●', tone: 'tone-green' },
  verified: { word: 'Verified', sign: '✓', tone: 'tone-green' },
  corrupt: { word: 'Corrupt', sign: '✕', tone: 'tone-fault' },
  expired: { word: 'Expired', sign: '○', tone: 'muted' },
  'on-its-way': { word: 'On its way', sign: '◐', tone: 'tone-blue' },
  'delivery-unknown': { word: 'Delivery not known', sign: '○', tone: 'muted' },
  'not-delivered': { word: 'Not delivered', sign: '✕', tone: 'tone-fault' },
  faulty: { word: 'Needs attention', sign: '▲', tone: 'tone-fault' },
  delivered: { word: 'Delivered', sign: '●', tone: 'tone-blue' },
};

export function StateBadge({ row }: { row: Row }): ReactNode {
  const outcome = outcomeOf(row);
  const { word, sign, tone } = STATE_LOOKS[outcome];
  const isChecking = outcome === 'receiving' && row.received === row.total;
  return (
    <span className={`badge fixed ${tone}`}>
      <span aria-hidden>{sign}</span> {isChecking ? 'Checking' : word}
    </span>
  );
}

/** What a verdict rests on. Only a matching digest says that the bytes are right. */
export function describeVerdict({
  state,
  sha256,
  conflicts,
  bytes,
  expectedBytes,
}: TransferRow): string | undefined {
  if (state === 'verified') return 'SHA-256 matches';
  if (state === 'complete') return 'not checked';
  if (state !== 'corrupt') return undefined;
  if (bytes !== expectedBytes) return 'size does not match';
  return conflicts > 0 && !sha256 ? 'segments conflict' : 'SHA-256 does not match';
}
