import { worker } from '../../../worker/client.ts';
import type { SendSpec } from '../../../worker/protocol.ts';
import { NO_FILTER, useFilter } from '../../state/filter.ts';
import { setPaused } from '../../state/live.ts';
import { navigate } from '../../state/location.ts';

/** Sends, and clears whatever would hide the transfer when it comes back. */
export async function startSend(spec: SendSpec): Promise<void> {
  await worker.send(spec);
  useFilter.setState(NO_FILTER);
  setPaused(false);
  navigate({ view: 'transfers', item: undefined });
}
