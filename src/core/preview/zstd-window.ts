const MAGIC = 0xfd2fb528;

/** The most memory that any frame of zstd data asks for, which a decoder sets aside unchecked. See RFC 8878. */
export function largestZstdWindow(bytes: Uint8Array): number {
  const read = (at: number, length: number): number =>
    bytes.subarray(at, at + length).reduceRight((sum, byte) => sum * 256 + byte, 0);
  let largest = 0;
  for (let at = 0; at < bytes.length;) {
    const isSkippable = read(at, 4) >>> 4 === 0x184d2a5;
    if (isSkippable) {
      at += 8 + read(at + 4, 4);
      continue;
    }
    if (read(at, 4) !== MAGIC) break;
    const flags = read(at + 4, 1);
    const isSingle = (flags & 0x20) !== 0;
    const sizeBytes = flags >> 6 ? 1 << (flags >> 6) : Number(isSingle);
    const window = read(at + 5, 1);
    at += (isSingle ? 5 : 6) + ((1 << (flags & 3)) >> 1);
    largest = Math.max(
      largest,
      isSingle ? read(at, sizeBytes) : 2 ** (10 + (window >> 3)) * (1 + (window & 7) / 8),
    );
    at += sizeBytes;
    for (let isLast = false; !isLast && at < bytes.length;) {
      const block = read(at, 3);
      const isRun = (block & 6) === 2;
      isLast = (block & 1) === 1;
      at += 3 + (isRun ? 1 : block >> 3);
    }
    if (flags & 4) at += 4;
  }
  return largest;
}
