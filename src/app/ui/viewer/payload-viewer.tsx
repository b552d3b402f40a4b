import { useCallback, useMemo, useState, type ReactNode } from 'react';
import {
  declaredCharset,
  decodeAs,
  encodingNamed,
  encodingOf,
  looksBinary,
} from '../../../core/preview/decode-text.ts';
import { hexDump } from '../../../core/preview/hex-dump.ts';
import { parseJsonTree, type JsonResult } from '../../../core/preview/json-tree.ts';
import { formatBytes, formatCount } from '../../../core/text/format.ts';
import type { Headers } from '../../../core/wire/headers.ts';
import { worker } from '../../../worker/client.ts';
import type { PayloadRef } from '../../../worker/protocol.ts';
import { useLoaded } from '../hooks.ts';
import { BlobImage } from './blob-image.tsx';
import { isTabular, JsonTable, JsonTree } from './json-views.tsx';
import { loadPreview, type Preview } from './load-preview.ts';
import { EncodingMenu, TEXT_CHARACTERS, TextView } from './text-view.tsx';
import './viewer.css';

type Mode = 'Image' | 'Table' | 'Tree' | 'Text' | 'Hex';

const HEX_BYTES = 8_192;

/** Shows a payload as data. Nothing in it is ever parsed as markup. */
export default function PayloadViewer({ of, headers }: { of: PayloadRef; headers: Headers }): ReactNode {
  const key = JSON.stringify(of);
  const loaded = useLoaded(
    useCallback(() => worker.payload(JSON.parse(key) as PayloadRef).then(loadPreview), [key]),
  );
  if (!loaded) return <p className="placeholder">Reading…</p>;
  if (!loaded.value) return <p className="placeholder">{loaded.error}</p>;
  if (loaded.value.size === 0) return <p className="placeholder">It is empty: 0 bytes.</p>;
  return <PreviewPane key={key} preview={loaded.value} charset={declaredCharset(headers)} />;
}

function PreviewPane({ preview, charset }: { preview: Preview; charset: string | undefined }): ReactNode {
  const { bytes, isCut, image, note } = preview;
  const initialEncoding = encodingOf(bytes, charset);
  const [encoding, setEncoding] = useState(initialEncoding);
  const decoded = useMemo(() => decodeAs(encoding, bytes, isCut), [encoding, bytes, isCut]);
  const isBinary = looksBinary(decoded.text);
  const json = useMemo(
    () => (!isBinary && /^\s*[[{]/.test(decoded.text) ? parseJsonTree(decoded.text, isCut) : undefined),
    [decoded, isBinary, isCut],
  );
  const root = json && 'root' in json ? json.root : undefined;
  const offered: [Mode, unknown][] = [
    ['Image', image],
    ['Table', root && isTabular(root)],
    ['Tree', root],
    ['Text', true],
    ['Hex', true],
  ];
  const modes = offered.filter(([, isOffered]) => isOffered).map(([mode]) => mode);
  const [chosenMode, setMode] = useState(isBinary && !image ? 'Hex' : modes[0]);
  // Under another encoding, what was JSON may no longer be.
  const mode = modes.find((each) => each === chosenMode) ?? 'Text';
  const showsText = mode !== 'Image' && mode !== 'Hex';

  return (
    <div className="viewer">
      <div className="row wrap">
        {modes.map((each) => (
          <button key={each} className="small" aria-pressed={each === mode} onClick={() => setMode(each)}>
            {each}
          </button>
        ))}
        {showsText && <EncodingMenu initial={initialEncoding} value={encoding} onChange={setEncoding} />}
        <span className="muted small">{describe(preview, mode, decoded.text, json)}</span>
      </div>
      {showsText && charset && !encodingNamed(charset) && (
        <p className="tone-warning small">
          This browser does not know the declared charset <code>{charset.slice(0, 40)}</code>. Choose an
          encoding above.
        </p>
      )}
      {showsText && decoded.hasInvalidBytes && (
        <p className="tone-warning small">
          Some bytes are not valid {encoding.toUpperCase()}, and show as {'\uFFFD'}. If the text is in another
          encoding, choose it above.
        </p>
      )}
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
        {mode === 'Text' && <TextView decoded={decoded} />}
        {mode === 'Hex' && <pre>{hexDump(bytes.subarray(0, HEX_BYTES))}</pre>}
      </div>
    </div>
  );
}

function describe(
  { size, bytes, isCut, isUnpacked, image }: Preview,
  mode: Mode,
  text: string,
  json?: JsonResult,
): string {
  const whole = isUnpacked ? `${formatBytes(size)} of gzip, unpacked` : formatBytes(size);
  let shown = isCut && mode !== 'Image' ? formatBytes(bytes.length) : undefined;
  if (mode === 'Hex' && bytes.length > HEX_BYTES) shown = formatBytes(HEX_BYTES);
  if (mode === 'Text' && text.length > TEXT_CHARACTERS) shown = `${formatCount(TEXT_CHARACTERS)} characters`;
  const format = json && 'root' in json ? (json.isLines ? 'JSON Lines' : 'JSON') : image?.type;
  return [format, shown ? `showing the first ${shown} of ${whole}` : whole].filter(Boolean).join(' · ');
}
