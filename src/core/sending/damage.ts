import type { Bytes } from '../bytes.ts';
import { encodeSegment, HEADER_BYTES, type Segment } from '../wire/segment.ts';
import type { Step } from './faults.ts';

/** A segment's message body, with the damage that a fault plan asks for. */
export function encodeDamaged(segment: Segment, damage: Step['damage']): Bytes {
  if (damage === 'changeTotal') return encodeSegment({ ...segment, total: segment.total + 1 });
  if (damage === 'runt') return encodeSegment(segment).slice(0, HEADER_BYTES - 3);
  if (damage !== 'corrupt') return encodeSegment(segment);
  // An empty segment has no bit to flip, so it gains a byte.
  const payload = segment.payload.length > 0 ? new Uint8Array(segment.payload) : new Uint8Array(1);
  const middle = payload.length >> 1;
  payload[middle] = (payload[middle] ?? 0) ^ 1;
  return encodeSegment({ ...segment, payload });
}
