import type { Message } from 'amqplib';
import type { Bytes } from '../../core/bytes.ts';
import { formatTarget } from '../../core/wire/address.ts';
import type { Headers } from '../../core/wire/headers.ts';
import { DELIVER_PREFIX, type Delivery } from '../../engine/link.ts';

export interface AmqpDelivery extends Delivery {
  message: Message;
  trace?: Trace;
  /** The latest time that it was dead-lettered, from `x-death`. */
  death?: { queue: string; reason: string };
}

/** What the broker's trace says of a publish or a delivery, besides the message itself. */
export interface Trace {
  /** The queue that delivered it. A publish has none. */
  queue: string | undefined;
  exchange: string;
  routingKey: string;
  /** For a publish, the queues that the broker meant to give it to. */
  routedQueues: string[];
  /** The publisher's or the consumer's. */
  connection: string;
  channel: number;
  user: string;
  node: string;
}

type Table = Record<string, unknown>;

/** A trace message wraps the original's properties, which AMQP, unlike STOMP, lets us read. */
export function readMessage(message: Message, isTrace: boolean, at: number): AmqpDelivery {
  const { exchange, routingKey, deliveryTag, redelivered } = message.fields;
  const table: Table = message.properties.headers ?? {};
  const shared = { message, body: message.content as Bytes, tag: deliveryTag, at };
  if (isTrace) {
    const original = (table.properties ?? {}) as Table;
    const originalTable = (original.headers ?? {}) as Table;
    const trace = readTrace(routingKey, table);
    return {
      ...shared,
      headers: toHeaders(originalTable, original.correlation_id, original.reply_to, original.content_type),
      destination:
        trace.queue === undefined ? targetOf(trace.exchange, trace.routingKey) : targetOf('', trace.queue),
      redelivered: Boolean(table.redelivered),
      trace,
      death: readDeath(originalTable),
    };
  }
  const offset = table['x-stream-offset'];
  const { properties } = message;
  return {
    ...shared,
    headers: toHeaders(table, properties.correlationId, properties.replyTo, properties.contentType),
    destination: targetOf(exchange, routingKey),
    redelivered,
    offset: typeof offset === 'number' ? offset : undefined,
    death: readDeath(table),
  };
}

function targetOf(exchange: string, key: string): string {
  return formatTarget(exchange ? { kind: 'exchange', exchange, key } : { kind: 'queue', queue: key });
}

function readTrace(traceKey: string, table: Table): Trace {
  return {
    queue: traceKey.startsWith(DELIVER_PREFIX) ? traceKey.slice(DELIVER_PREFIX.length) : undefined,
    exchange: String(table.exchange_name),
    routingKey: listOf(table.routing_keys).map(String)[0] ?? '',
    routedQueues: listOf(table.routed_queues).map(String),
    connection: String(table.connection),
    channel: Number(table.channel),
    user: String(table.user),
    node: String(table.node),
  };
}

function readDeath(table: Table): AmqpDelivery['death'] {
  const { queue, reason } = (listOf(table['x-death'])[0] ?? {}) as Table;
  return typeof queue === 'string' && typeof reason === 'string' ? { queue, reason } : undefined;
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

/** Under the names that STOMP gives them, so that the page and Node agree. */
function toHeaders(table: Table, correlationId: unknown, replyTo: unknown, contentType: unknown): Headers {
  const headers: Headers = {};
  const add = (name: string, value: unknown): void => {
    if (typeof value === 'string') headers[name] = value;
    else if (typeof value === 'number' || typeof value === 'boolean' || Buffer.isBuffer(value))
      headers[name] = value.toString();
  };
  for (const name in table) add(name, table[name]);
  add('correlation-id', correlationId);
  add('reply-to', replyTo);
  add('content-type', contentType);
  return headers;
}
