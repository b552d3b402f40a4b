/** Sixteen bytes to a row take 73 characters, eight take 41, and four take 25. */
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
