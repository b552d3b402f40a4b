const PRIME_A = 0x9e3779b1 | 0;
const PRIME_B = 0x85ebca77 | 0;

/**
 * A 53-bit summary that tells a repeated segment from other bytes under the same number, without
 * keeping either. It guards against accidents only; SHA-256 is what verifies a payload.
 * Part files and captures store it, so its values must not change.
 */
export function fingerprint(bytes: Uint8Array): number {
  const { length } = bytes;
  const view = new DataView(bytes.buffer, bytes.byteOffset, length);
  // Four lanes that do not depend on each other, so that the processor runs them side by side.
  let a = length | 0;
  let b = PRIME_A;
  let c = PRIME_B;
  let d = 0;
  let at = 0;
  for (; at + 16 <= length; at += 16) {
    a = absorb(a, view.getInt32(at, true));
    b = absorb(b, view.getInt32(at + 4, true));
    c = absorb(c, view.getInt32(at + 8, true));
    d = absorb(d, view.getInt32(at + 12, true));
  }
  let low = scramble(a + scramble(b + scramble(c + scramble(d))));
  let high = scramble(d ^ scramble(c ^ scramble(b ^ scramble(a))));
  for (; at < length; at++) {
    low = scramble(low ^ view.getUint8(at));
    high = scramble(high + low);
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}

/** The primes are written out: a bundler makes variables of constants, which this would load at every step. */
function absorb(lane: number, word: number): number {
  const sum = (lane + Math.imul(word, 0x85ebca77)) | 0;
  return Math.imul((sum << 13) | (sum >>> 19), 0x9e3779b1);
}

function scramble(value: number): number {
  const once = Math.imul(value ^ (value >>> 15), PRIME_B);
  const twice = Math.imul(once ^ (once >>> 13), PRIME_A);
  return twice ^ (twice >>> 16);
}
