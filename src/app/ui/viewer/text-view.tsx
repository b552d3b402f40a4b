import type { ReactNode } from 'react';
import type { DecodedText } from '../../../core/preview/decode-text.ts';

export const TEXT_CHARACTERS = 50_000;
/** Binary data has thousands of invalid stretches, and an element for each would be slow to draw. */
const MOST_MARKS = 500;

const ENCODINGS = [
  'utf-8',
  'utf-16le',
  'utf-16be',
  'windows-1250',
  'windows-1251',
  'windows-1252',
  'windows-1253',
  'windows-1254',
  'windows-1255',
  'windows-1256',
  'windows-1257',
  'windows-1258',
  'windows-874',
  'iso-8859-2',
  'iso-8859-15',
  'koi8-r',
  'gbk',
  'gb18030',
  'big5',
  'shift_jis',
  'euc-jp',
  'euc-kr',
];

export function TextView({ decoded }: { decoded: DecodedText }): ReactNode {
  const text = decoded.text.slice(0, TEXT_CHARACTERS);
  // Splitting on a group puts the invalid stretches at the odd indexes.
  const parts = decoded.hasInvalidBytes ? text.split(/(\uFFFD+)/, 2 * MOST_MARKS) : [];
  return (
    <pre className="viewer-text">
      {parts.map((part, index) => (index % 2 === 1 ? <mark key={index}>{part}</mark> : part))}
      {text.slice(parts.join('').length)}
    </pre>
  );
}

interface EncodingMenuProps {
  /** The payload's own encoding, which is on offer even if it is a rare one. */
  initial: string;
  value: string;
  onChange: (encoding: string) => void;
}

export function EncodingMenu({ initial, value, onChange }: EncodingMenuProps): ReactNode {
  return (
    <select
      className="small"
      aria-label="Encoding"
      value={value}
      onChange={(event) => onChange(event.target.value)}
    >
      {[...new Set([...ENCODINGS, initial])].map((encoding) => (
        <option key={encoding} value={encoding}>
          {encoding.toUpperCase()}
        </option>
      ))}
    </select>
  );
}
