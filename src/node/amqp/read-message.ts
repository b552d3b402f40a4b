import type { Message } from 'amqplib';
import type { Bytes } from '../../core/bytes.ts';
import { formatTarget } from '../../core/wire/address.ts';
import type { Headers } from '../../core/wire/headers.ts';
import { DELIVER_PREFIX, type Delivery } from '../../engine/link.ts';

export interface AmqpDelivery extends Delivery {
  message: Message;
}

type Table = Record<string, unknown>;

/** A firehose message wraps the original's properties, which AMQP, unlike STOMP, lets us read. */
export function readMessage(message: Message, isFirehose: boolean): AmqpDelivery {
  const { exchange, routingKey, deliveryTag, redelivered } = message.fields;
  const table: Table = message.properties.headers ?? {};
  const shared = { message, body: message.content as Bytes, tag: deliveryTag };
  if (isFirehose) {
    const original = (table.properties ?? {}) as Table;
    return {
      ...shared,
      headers: toHeaders((original.headers ?? {}) as Table, original.correlation_id, original.reply_to),
      destination: formatTarget({ kind: 'queue', queue: routingKey.slice(DELIVER_PREFIX.length) }),
      redelivered: Boolean(table.redelivered),
    };
  }
  const offset = table['x-stream-offset'];
  return {
    ...shared,
    headers: toHeaders(table, message.properties.correlationId, message.properties.replyTo),
    destination: formatTarget(
      exchange ? { kind: 'exchange', exchange, key: routingKey } : { kind: 'queue', queue: routingKey },
    ),
    redelivered,
    offset: typeof offset === 'number' ? offset : undefined,
  };
}

/** Under the names that STOMP gives them, so that the page and Node agree. */
function toHeaders(table: Table, correlationId: unknown, replyTo: unknown): Headers {
  const headers: Headers = {};
  const add = (name: string, value: unknown): void => {
    if (typeof value === 'string') headers[name] = value;
    else if (typeof value === 'number' || typeof value === 'boolean' || Buffer.isBuffer(value))
      headers[name] = value.toString();
  };
  for (const name in table) add(name, table[name]);
  add('correlation-id', correlationId);
  add('reply-to', replyTo);
  return headers;
}
