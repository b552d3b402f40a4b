import { SegwatchError } from '../../core/errors.ts';
import { streamDeclaration } from './destinations.ts';
import type { StompDial } from './dial.ts';

export interface StreamSpec {
  name: string;
  exchange: string;
  key: string;
  maxBytes: number;
}

/** Declares a size-bounded stream and binds it. STOMP can do that only by subscribing. */
export async function declareStream(
  dial: StompDial,
  { name, exchange, key, maxBytes }: StreamSpec,
): Promise<void> {
  const link = await dial();
  try {
    await link.subscribeTo(
      streamDeclaration(exchange, key, name, maxBytes),
      { onDelivery: () => {} },
      (reason) =>
        new SegwatchError(
          'refused',
          `The broker refused to declare the stream “${name}”${reason ? ` (${reason.trim()})` : ''}. Check that ` +
            `the exchange “${exchange}” exists, that this user may configure, write and read the stream, ` +
            'and that no queue has that name with other settings.',
        ),
    );
  } finally {
    link.close();
  }
}
