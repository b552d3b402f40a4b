import type { ReactNode } from 'react';
import { hexDump, hexRowLength } from '../../../core/preview/hex-dump.ts';
import { useSize } from '../hooks.ts';

export const HEX_BYTES = 8_192;
const RULER_CHARACTERS = 25;

/** Takes fewer bytes to a row where sixteen would push the text column out of sight. */
export function HexView({ bytes }: { bytes: Uint8Array }): ReactNode {
  const [frame, { width }] = useSize();
  const [ruler, { width: rulerWidth }] = useSize();
  const characters = (width / (rulerWidth + 1)) * RULER_CHARACTERS;
  const rowBytes = width === 0 ? 16 : ([16, 8].find((each) => hexRowLength(each) <= characters) ?? 4);
  return (
    <pre ref={frame}>
      <span ref={ruler} className="hex-ruler" style={{ width: `${RULER_CHARACTERS}ch` }} />
      {hexDump(bytes.subarray(0, HEX_BYTES), rowBytes)}
    </pre>
  );
}
