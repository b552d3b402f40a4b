/** Numbers from 0 up to 1, the same for the same seed on every platform. Not for secrets. */
export function seededRandom(seed: number): () => number {
  let index = 0;
  return () => randomWord(seed, index++) / 2 ** 32;
}

/** The `index`-th word of a seed's sequence, without making those before it. */
export function randomWord(seed: number, index: number): number {
  return mix(mix(seed) + Math.imul(index + 1, 0x9e3779b9));
}

function mix(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  const twice = Math.imul(once ^ (once >>> 15), 0x735a2d97);
  return (twice ^ (twice >>> 15)) >>> 0;
}
