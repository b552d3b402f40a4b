import type { Bytes } from '../bytes.ts';
import { encodeHeader, HEADER_BYTES, type Segment } from '../wire/segment.ts';
import type { Step } from './faults.ts';

/** The two parts of a segment's message, with the damage that a fault plan asks for. */
export function encodeDamaged(
  { seq, total, payload }: Segment,
  damage: Step['damage'],
): { prefix: Bytes; body: Bytes } {
  const prefix = encodeHeader(seq, damage === 'changeTotal' ? total + 1 : total);
  if (damage === 'runt') return { prefix: prefix.subarray(0, HEADER_BYTES - 3), body: new Uint8Array(0) };
  if (damage !== 'corrupt') return { prefix, body: payload };
  // An empty segment has no bit to flip, so it gains a byte.
  const body = payload.length > 0 ? new Uint8Array(payload) : new Uint8Array(1);
  const middle = body.length >> 1;
  body[middle] = (body[middle] ?? 0) ^ 1;
  return { prefix, body };
}
