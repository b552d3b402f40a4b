import type { Bytes } from '../../core/bytes.ts';

const encoder = new TextEncoder();
/** The most that UTF-8 takes for one UTF-16 code unit. */
const BYTES_PER_UNIT = 3;

let scratch = new Uint8Array(0);

/** Fills a frame that has no body. The result is valid until the next call, since a WebSocket copies at once. */
export function withBody(emptyFrame: string, body: Bytes): Bytes {
  const most = emptyFrame.length * BYTES_PER_UNIT + body.length;
  if (scratch.length < most) scratch = new Uint8Array(Math.ceil(most * 1.1));
  // The closing NUL moves to behind the body.
  const headBytes = encoder.encodeInto(emptyFrame, scratch).written - 1;
  scratch.set(body, headBytes);
  scratch[headBytes + body.length] = 0;
  return scratch.subarray(0, headBytes + body.length + 1);
}
