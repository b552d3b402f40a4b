export interface DecodedText {
  text: string;
  /** For people: `UTF-8`, `UTF-16 LE with a BOM`. */
  encoding: string;
}

const BOMS: [bytes: number[], label: string, name: string][] = [
  [[0xef, 0xbb, 0xbf], 'utf-8', 'UTF-8'],
  [[0xff, 0xfe], 'utf-16le', 'UTF-16 LE'],
  [[0xfe, 0xff], 'utf-16be', 'UTF-16 BE'],
];
/** Windows-1252 for the bytes 0x80 to 0x9F. Some versions of Node decode that label as Latin-1. */
const WINDOWS_1252 = '€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ';

/** Undefined for bytes that are not text. With `isCut`, a character cut off at the end is no error. */
export function decodeAnyText(bytes: Uint8Array, isCut: boolean): DecodedText | undefined {
  const decode = (label: string, encoding: string, fatal = true): DecodedText | undefined => {
    try {
      const text = new TextDecoder(label, { fatal }).decode(bytes, { stream: isCut });
      return looksLikeText(text) ? { text, encoding } : undefined;
    } catch {
      return undefined;
    }
  };

  const bom = BOMS.find(([mark]) => mark.every((byte, index) => bytes[index] === byte));
  if (bom) return decode(bom[1], `${bom[2]} with a BOM`, false);
  const zerosAt = (parity: number): number =>
    bytes.subarray(0, 400).filter((byte, index) => byte === 0 && index % 2 === parity).length /
    Math.min(bytes.length / 2, 200);
  if (zerosAt(1) > 0.4 && zerosAt(0) < 0.1) return decode('utf-16le', 'UTF-16 LE (a guess)');
  if (zerosAt(0) > 0.4 && zerosAt(1) < 0.1) return decode('utf-16be', 'UTF-16 BE (a guess)');
  return (
    decode('utf-8', 'UTF-8') ??
    damagedUtf8(decode('utf-8', 'UTF-8 with invalid bytes', false)) ??
    windows1252(bytes)
  );
}

/** One bad byte among many good multi-byte characters is damage, not another encoding. */
function damagedUtf8(decoded: DecodedText | undefined): DecodedText | undefined {
  const invalid = decoded?.text.match(/\uFFFD/g)?.length ?? 0;
  const valid = decoded?.text.match(/[\u0080-\uFFFC]/g)?.length ?? 0;
  return valid > invalid ? decoded : undefined;
}

function windows1252(bytes: Uint8Array): DecodedText | undefined {
  const text = new TextDecoder('windows-1252')
    .decode(bytes)
    .replace(/[\u0080-\u009f]/g, (char) => WINDOWS_1252.charAt(char.charCodeAt(0) - 0x80));
  return looksLikeText(text) ? { text, encoding: 'Windows-1252 (a guess)' } : undefined;
}

function looksLikeText(text: string): boolean {
  const sample = text.slice(0, 4_000);
  const controls = sample.replace(/[\t\n\r\f]/g, '').match(/\p{Cc}/gu)?.length ?? 0;
  return controls <= sample.length * 0.02;
}
