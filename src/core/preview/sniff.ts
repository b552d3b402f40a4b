import { toHex } from '../bytes.ts';

const SIGNATURES: [type: string, pattern: RegExp][] = [
  ['image/png', /^89504e470d0a1a0a/],
  ['image/jpeg', /^ffd8ff/],
  ['image/gif', /^474946383[79]61/],
  ['image/webp', /^52494646.{8}57454250/],
  ['image/avif', /^.{8}6674797061766966/],
  ['image/bmp', /^424d.{8}00000000/],
];

/**
 * Recognises raster images by their first bytes. A sender's own media type is never trusted,
 * and SVG is left out on purpose: it can hold script.
 */
export function imageTypeOf(bytes: Uint8Array): string | undefined {
  const start = toHex(bytes.subarray(0, 12));
  return SIGNATURES.find(([, pattern]) => pattern.test(start))?.[0];
}
