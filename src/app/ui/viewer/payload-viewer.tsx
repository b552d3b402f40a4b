import { useCallback, useState, type ReactNode } from 'react';
import { hexDump } from '../../../core/preview/hex-dump.ts';
import { formatBytes, formatCount } from '../../../core/text/format.ts';
import { worker } from '../../../worker/client.ts';
import type { PayloadRef } from '../../../worker/protocol.ts';
import { useLoaded } from '../hooks.ts';
import { BlobImage } from './blob-image.tsx';
import { isTabular, JsonTable, JsonTree } from './json-views.tsx';
import { loadPreview, type Preview } from './load-preview.ts';
import './viewer.css';

type Mode = 'Image' | 'Table' | 'Tree' | 'Text' | 'Hex';

const TEXT_CHARACTERS = 50_000;
const HEX_BYTES = 8_192;

/** Shows a payload as data. Nothing in it is ever parsed as markup. */
export default function PayloadViewer({ of }: { of: PayloadRef }): ReactNode {
  const key = JSON.stringify(of);
  const loaded = useLoaded(
    useCallback(() => worker.payload(JSON.parse(key) as PayloadRef).then(loadPreview), [key]),
  );
  if (!loaded) return <p className="placeholder">Reading…</p>;
  if (!loaded.value) return <p className="placeholder">{loaded.error}</p>;
  if (loaded.value.size === 0) return <p className="placeholder">It is empty: 0 bytes.</p>;
  return <PreviewPane key={key} preview={loaded.value} />;
}

function PreviewPane({ preview }: { preview: Preview }): ReactNode {
  const { image, decoded, json, note } = preview;
  const root = json && 'root' in json ? json.root : undefined;
  const offered: [Mode, unknown][] = [
    ['Image', image],
    ['Table', root && isTabular(root)],
    ['Tree', root],
    ['Text', decoded],
    ['Hex', true],
  ];
  const modes = offered.filter(([, isOffered]) => isOffered).map(([mode]) => mode);
  const [mode, setMode] = useState(modes[0] ?? 'Hex');

  return (
    <div className="viewer">
      <div className="row wrap">
        {modes.map((each) => (
          <button key={each} className="small" aria-pressed={each === mode} onClick={() => setMode(each)}>
            {each}
          </button>
        ))}
        <span className="muted small">{describe(preview, mode)}</span>
      </div>
      {note && <p className="tone-warning small">{note}</p>}
      {json && 'error' in json && (
        <p className="tone-warning small">
          Not valid JSON at line {json.error.line}, column {json.error.column}: expected {json.error.expected}
          .
          {json.error.near && (
            <>
              {' '}
              It goes on <code>{json.error.near}</code>
            </>
          )}
        </p>
      )}
      <div className="viewer-body" role="region" aria-label="Preview" tabIndex={0}>
        {mode === 'Image' && image && <BlobImage image={image} alt="The payload" />}
        {mode === 'Table' && root && <JsonTable root={root} />}
        {mode === 'Tree' && root && (
          <div className="mono">
            <JsonTree node={root} />
          </div>
        )}
        {mode === 'Text' && <pre className="viewer-text">{decoded?.text.slice(0, TEXT_CHARACTERS)}</pre>}
        {mode === 'Hex' && <pre>{hexDump(preview.bytes.subarray(0, HEX_BYTES))}</pre>}
      </div>
    </div>
  );
}

function describe({ size, bytes, isCut, isUnpacked, image, decoded, json }: Preview, mode: Mode): string {
  const whole = isUnpacked ? `${formatBytes(size)} of gzip, unpacked` : formatBytes(size);
  let shown = isCut && mode !== 'Image' ? formatBytes(bytes.length) : undefined;
  if (mode === 'Hex' && bytes.length > HEX_BYTES) shown = formatBytes(HEX_BYTES);
  if (mode === 'Text' && (decoded?.text.length ?? 0) > TEXT_CHARACTERS)
    shown = `${formatCount(TEXT_CHARACTERS)} characters`;
  const format = json && 'root' in json ? (json.isLines ? 'JSON Lines' : 'JSON') : image?.type;
  return [format, decoded?.encoding, shown ? `showing the first ${shown} of ${whole}` : whole]
    .filter(Boolean)
    .join(' · ');
}
