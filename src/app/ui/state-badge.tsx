import type { ReactNode } from 'react';
import type { TransferState } from '../../core/tracking/transfer.ts';
import type { TransferRow } from '../../worker/protocol.ts';

export const STATE_LOOKS: Record<TransferState, { word: string; sign: string; tone: string }> = {
  receiving: { word: 'Receiving', sign: '◐', tone: 'tone-blue' },
  stalled: { word: 'Stalled', sign: '▲', tone: 'tone-warning' },
  complete: { word: 'Complete', sign: '●', tone: 'tone-green' },
  verified: { word: 'Verified', sign: '✓', tone: 'tone-green' },
  corrupt: { word: 'Corrupt', sign: '✕', tone: 'tone-fault' },
  expired: { word: 'Expired', sign: '○', tone: 'muted' },
};

export function StateBadge({ row }: { row: TransferRow }): ReactNode {
  const { word, sign, tone } = STATE_LOOKS[row.state];
  const isChecking = row.state === 'receiving' && row.received === row.total;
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
