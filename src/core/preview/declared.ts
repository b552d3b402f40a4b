import { HEADER, type Headers } from '../wire/headers.ts';
import { declaredCharset, encodingNamed } from './decode-text.ts';

/** What a sender's headers say about how to read its payload. */
export interface Declared {
  /** Media types without their parameters, the one that counts most first. */
  types: string[];
  /** Such as `gzip`, in the order in which to undo them. */
  codings: string[];
  charset?: string;
}

const NO_CODING = new Set(['', 'identity', 'binary', '7bit', '8bit']);

export function readDeclared(headers: Headers): Declared {
  // Celery and Spring put a charset in `content-encoding`, and Spring writes both as `gzip:UTF-8`.
  const words = (headers['content-encoding'] ?? '')
    .toLowerCase()
    .split(/[,:]/, 10)
    .map((word) => word.trim())
    .filter((word) => !NO_CODING.has(word));
  return {
    types: [headers[HEADER.type], headers['content-type']].flatMap(
      (type) => type?.split(';')[0]?.trim().toLowerCase() || [],
    ),
    codings: words.filter((word) => !encodingNamed(word)).reverse(),
    charset: declaredCharset(headers) ?? words.find(encodingNamed),
  };
}
