const PRIME_A = 0x9e3779b1;
const PRIME_B = 0x85ebca77;

/**
 * A 53-bit summary that tells a repeated segment from other bytes under the same number, without
 * keeping either. It guards against accidents only; SHA-256 is what verifies a payload.
 * Part files and captures store it, so its values must not change.
 */
export function fingerprint(bytes: Uint8Array): number {
  const { length } = bytes;
  const view = new DataView(bytes.buffer, bytes.byteOffset, length);
  let a = length;
  let b = PRIME_A | 0;
  let at = 0;
  for (; at + 8 <= length; at += 8) {
    // Each lane feeds the other, so a change anywhere reaches all 64 bits of state.
    const mixedA = scramble(a ^ view.getInt32(at, true));
    const mixedB = scramble(b ^ view.getInt32(at + 4, true));
    a = (mixedA + mixedB) | 0;
    b = (mixedB + a) | 0;
  }
  for (; at < length; at++) {
    a = scramble(a ^ view.getUint8(at));
    b = scramble(b + a);
  }
  return (scramble(a + scramble(b)) >>> 11) * 2 ** 32 + (scramble(b ^ scramble(a)) >>> 0);
}

function scramble(value: number): number {
  const once = Math.imul(value ^ (value >>> 15), PRIME_B);
  const twice = Math.imul(once ^ (once >>> 13), PRIME_A);
  return twice ^ (twice >>> 16);
}
