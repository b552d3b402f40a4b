/** In characters: the offset and the gaps, and for each byte its hex and its letter. */
export function hexRowLength(rowBytes: number): number {
  return 9 + 4 * rowBytes;
}

export function hexDump(bytes: Uint8Array, rowBytes = 16): string {
  const rows: string[] = [];
  for (let offset = 0; offset < bytes.length; offset += rowBytes) {
    const row = [...bytes.subarray(offset, offset + rowBytes)];
    const hex = row.map((byte) => byte.toString(16).padStart(2, '0')).join(' ');
    const ascii = row.map((byte) => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : '·')).join('');
    rows.push(`${offset.toString(16).padStart(6, '0')}  ${hex.padEnd(rowBytes * 3)} ${ascii}`);
  }
  return rows.join('\n');
}
