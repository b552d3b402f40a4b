import type { OtherMessage } from '../../core/testing/other-senders.ts';
import type { Partner } from './partner.ts';

/** Publishes another format's chunks. One that has no routing key of its own gets `usualKey`. */
export async function publishOther(
  { channel }: Partner,
  messages: OtherMessage[],
  exchange: string,
  usualKey: string,
) {
  for (const { body, headers, correlationId, key = usualKey } of messages)
    channel.publish(exchange, key, body, { headers, correlationId, persistent: true });
  await channel.waitForConfirms();
}
