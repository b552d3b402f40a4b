import { encodeText, type Bytes } from '../bytes.ts';
import type { ENCODINGS } from './format.ts';

/** Each gives undefined for a value that is not so written. */
export const DECODERS: Record<(typeof ENCODINGS)[number], (value: unknown) => Bytes | undefined> = {
  base64(value) {
    if (typeof value !== 'string') return undefined;
    try {
      const binary = atob(value.replaceAll('-', '+').replaceAll('_', '/'));
      const bytes = new Uint8Array(binary.length);
      for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
      return bytes;
    } catch {
      return undefined;
    }
  },
  hex(value) {
    if (typeof value !== 'string' || value.length % 2 === 1 || /[^\da-f]/i.test(value)) return undefined;
    const bytes = new Uint8Array(value.length / 2);
    for (let at = 0; at < bytes.length; at++) bytes[at] = parseInt(value.slice(2 * at, 2 * at + 2), 16);
    return bytes;
  },
  text: (value) => (typeof value === 'string' ? encodeText(value) : undefined),
  // Java writes bytes with a sign.
  numbers: (value) =>
    Array.isArray(value) && value.every((each) => Number.isInteger(each) && each >= -128 && each < 256)
      ? Uint8Array.from(value as number[])
      : undefined,
};
