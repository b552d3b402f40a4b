import { invalid } from '../errors.ts';
import type { Headers } from './headers.ts';

/** STOMP gives these a meaning of its own, and several of them end the connection when misused. */
const RESERVED = new Set(
  'destination receipt transaction content-length message-id subscription ack persistent expiration priority'.split(
    ' ',
  ),
);

/** Reads `name: value`, one a line. */
export function parseHeaderLines(text: string): Headers {
  const lines = text.split(/\r?\n/).filter((line) => line.trim());
  return checkExtraHeaders(
    Object.fromEntries(
      lines.map((line) => {
        const [, name, value] = /^([^:=]+)[:=](.*)$/.exec(line) ?? [];
        if (name === undefined || value === undefined)
          throw invalid(`Write “${line.trim()}” as name: value.`);
        return [name.trim(), value.trim()];
      }),
    ),
  );
}

export function checkExtraHeaders(headers: Headers): Headers {
  for (const name of Object.keys(headers)) {
    if (!/^[\w.-]{1,255}$/.test(name))
      throw invalid(`A header name has letters, digits, - _ and . only, unlike “${name}”.`);
    if (name === 'message-id') throw invalid('STOMP keeps message-id for itself. Write amqp-message-id.');
    if (RESERVED.has(name) || name.startsWith('transfer-')) {
      throw invalid(
        `The header ${name} is set by Segwatch or the broker. Use its own option, or another name.`,
      );
    }
  }
  return headers;
}
