import type { SourceView } from '../../../worker/protocol.ts';
import type { Wanted } from '../../state/watching.ts';

/** The value of `data-connection`. */
export type ConnectionState =
  'none' | 'waiting' | 'connecting' | 'connected' | 'partial' | 'retrying' | 'paused' | 'failed';

/** `connected` only once the broker has accepted every subscription that the address asks for. */
export function connectionState(
  hasBroker: boolean,
  wanted: Wanted[],
  sources: SourceView[],
): ConnectionState {
  if (!hasBroker) return 'none';
  const states = wanted.map(({ text, error, needsConsent }): ConnectionState => {
    if (error) return 'failed';
    return needsConsent ? 'waiting' : (sources.find(({ source }) => source === text)?.state ?? 'connecting');
  });
  if (states.includes('connecting')) return 'connecting';
  if (states.includes('connected'))
    return states.every((state) => state === 'connected') ? 'connected' : 'partial';
  return (['retrying', 'failed', 'paused'] as const).find((state) => states.includes(state)) ?? 'waiting';
}
