import type { ReactNode } from 'react';
import { hexDump } from '../../../core/preview/hex-dump.ts';
import { useSize } from '../hooks.ts';

export const HEX_BYTES = 8_192;

/** Takes fewer bytes to a row where sixteen would push the text column out of sight. */
export function HexView({ bytes }: { bytes: Uint8Array }): ReactNode {
  const [frame, { width }] = useSize();
  const [ruler, { width: rulerWidth }] = useSize();
  const sample = (rowBytes: number): string => hexDump(new Uint8Array(rowBytes), rowBytes);
  const characters = (width / rulerWidth) * sample(16).length;
  const rowBytes = [16, 8].find((each) => !(sample(each).length > characters)) ?? 4;
  return (
    <pre ref={frame} className="hex-view">
      <span ref={ruler} className="hex-ruler" style={{ width: `${sample(16).length}ch` }} />
      {hexDump(bytes.subarray(0, HEX_BYTES), rowBytes)}
    </pre>
  );
}
