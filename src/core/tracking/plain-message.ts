import type { Headers } from '../wire/headers.ts';

/** A delivery that is no segment, without its bytes. */
export interface PlainMessage {
  key: string;
  source: string;
  destination: string;
  headers: Headers;
  size: number;
  at: number;
  /** Why it is no segment. */
  reason: string;
  /** We consumed it, so it stays until the user removes it. */
  consumed: boolean;
  /** The start of its body, if that is text. */
  excerpt: string;
}

/** Why and where RabbitMQ first dead-lettered a message, if it did. */
export function deadLetterOf(headers: Headers): { reason: string; queue: string } | undefined {
  const reason = headers['x-first-death-reason'];
  return reason ? { reason, queue: headers['x-first-death-queue'] ?? 'an unknown queue' } : undefined;
}

export function excerptOf(body: Uint8Array): string {
  const text = new TextDecoder().decode(body.subarray(0, 200), { stream: true }).replace(/\s+/g, ' ');
  return /[\p{Cc}\uFFFD]/u.test(text) ? '' : text;
}
