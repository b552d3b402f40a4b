import { HEADER, type Headers } from '../wire/headers.ts';

export interface DecodedText {
  text: string;
  /** Some bytes are not valid in the encoding. The text has U+FFFD in their place. */
  hasInvalidBytes: boolean;
}

const BYTE_ORDER_MARKS = {
  'utf-8': [0xef, 0xbb, 0xbf],
  'utf-16le': [0xff, 0xfe],
  'utf-16be': [0xfe, 0xff],
};

/** The `charset` parameter of `transfer-type`, or else of `content-type`. */
export function declaredCharset(headers: Headers): string | undefined {
  const charsetOf = (type = ''): string | undefined => /;\s*charset\s*=\s*"?([^\s";]+)/i.exec(type)?.[1];
  return charsetOf(headers[HEADER.type]) ?? charsetOf(headers['content-type']);
}

/** The standard name, such as `windows-1252` for `latin1`. Undefined if the platform cannot decode it. */
export function encodingNamed(charset: string): string | undefined {
  try {
    return new TextDecoder(charset).encoding;
  } catch {
    return undefined;
  }
}

/** As in a browser, a byte order mark counts first, then the declared charset, and else it is UTF-8. */
export function encodingOf(bytes: Uint8Array, charset = 'utf-8'): string {
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([, mark]) =>
    mark.every((byte, index) => bytes[index] === byte),
  );
  return marked?.[0] ?? encodingNamed(charset) ?? 'utf-8';
}

/** With `isCut`, a character that is cut off at the end is left out, and is not invalid. */
export function decodeAs(encoding: string, bytes: Uint8Array, isCut: boolean): DecodedText {
  const decode = (fatal: boolean): string =>
    new TextDecoder(encoding, { fatal }).decode(bytes, { stream: isCut });
  try {
    return { text: decode(true), hasInvalidBytes: false };
  } catch {
    return { text: decode(false), hasInvalidBytes: true };
  }
}

/** Whether over a quarter of its start is control characters or invalid, so that hex is the better first view. */
export function looksBinary(text: string): boolean {
  const start = text.slice(0, 4_000);
  return (start.match(/(?![\t\n\r])[\p{Cc}\uFFFD]/gu)?.length ?? 0) > start.length / 4;
}

/** Whether it has any invalid byte, or a control character that logs do not have. */
export function hasControlBytes(text: string): boolean {
  // eslint-disable-next-line no-control-regex -- 0x1b begins a terminal's colour code.
  return /(?![\t\n\r\x1b])[\p{Cc}\uFFFD]/u.test(text);
}
