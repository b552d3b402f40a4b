import type { Bytes } from '../bytes.ts';
import { invalid } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { formatCount, plural } from '../text/format.ts';

export const HEADER_BYTES = 8;
export const DEFAULT_SEGMENT_SIZE = 100_000;
const MAX_SEGMENT_SIZE = LIMITS.bodyBytes - HEADER_BYTES;

export interface Segment {
  seq: number;
  total: number;
  payload: Bytes;
}

export function encodeHeader(seq: number, total: number): Bytes {
  const header = new Uint8Array(HEADER_BYTES);
  const view = new DataView(header.buffer);
  view.setUint32(0, seq, true);
  view.setUint32(4, total, true);
  return header;
}

/** The payload is a view of `body`. For anything that is no segment, the result says why. */
export function decodeSegment(body: Bytes): Segment | { reason: string } {
  if (body.length < HEADER_BYTES) {
    return { reason: `It has ${plural(body.length, 'byte')}, and a segment's header alone takes 8.` };
  }
  const header = new DataView(body.buffer, body.byteOffset, HEADER_BYTES);
  const seq = header.getUint32(0, true);
  const total = header.getUint32(4, true);
  if (total === 0) return { reason: 'Read as a segment, its total would be 0.' };
  if (total > LIMITS.segmentsPerTransfer) {
    return { reason: 'Its first 8 bytes are not a segment header: the total would be over the limit.' };
  }
  if (seq >= total) {
    return { reason: `Read as a segment, its number ${seq} would not be below its total ${total}.` };
  }
  return { seq, total, payload: body.subarray(HEADER_BYTES) };
}

/** An exact multiple ends in a header-only segment, as the format's first sender does. */
export function countSegments(payloadBytes: number, segmentSize: number): number {
  checkSegmentSize(segmentSize);
  const total = Math.floor(payloadBytes / segmentSize) + 1;
  if (total > LIMITS.segmentsPerTransfer) {
    throw invalid(
      `That makes ${formatCount(total)} segments, and the limit is ` +
        `${formatCount(LIMITS.segmentsPerTransfer)}. Choose a larger segment size.`,
    );
  }
  return total;
}

export function checkSegmentSize(segmentSize: number): number {
  if (!Number.isInteger(segmentSize) || segmentSize < 1 || segmentSize > MAX_SEGMENT_SIZE) {
    throw invalid(
      `A segment holds 1 to ${formatCount(MAX_SEGMENT_SIZE)} bytes: a message is at most 4 MiB, header included.`,
    );
  }
  return segmentSize;
}
