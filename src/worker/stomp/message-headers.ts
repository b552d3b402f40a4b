import type { Headers } from '../../core/wire/headers.ts';

const ESCAPES: Record<string, string> = { '\\r': '\r', '\\n': '\n', '\\c': ':', '\\\\': '\\' };

/** The headers of a STOMP 1.2 frame. Of repeated names the first counts, and values are trimmed, as in stompjs. */
export function readHeaders(head: string): Headers {
  const headers: Headers = {};
  const hasEscapes = head.includes('\\');
  for (let start = head.indexOf('\n') + 1, end; (end = head.indexOf('\n', start)) > 0; start = end + 1) {
    const colon = head.indexOf(':', start);
    if (colon < 0 || colon > end) continue;
    const name = head.slice(start, colon).trim();
    const value = head.slice(colon + 1, end).trim();
    if (Object.hasOwn(headers, name)) continue;
    headers[name] = hasEscapes ? value.replace(/\\./g, (escape) => ESCAPES[escape] ?? escape) : value;
  }
  return headers;
}

export function escapeHeader(value: string): string {
  return value
    .replaceAll('\\', '\\\\')
    .replaceAll('\r', '\\r')
    .replaceAll('\n', '\\n')
    .replaceAll(':', '\\c');
}

/** A frame with no body. stompjs cannot put two frames into one WebSocket message. */
export function writeFrame(command: string, headers: Headers): string {
  const lines = Object.entries(headers).map(([name, value]) => `${name}:${escapeHeader(value)}\n`);
  return `${command}\n${lines.join('')}\n\0`;
}
