import { useCallback, useState, type ReactNode } from 'react';
import { readDeclared, type Declared } from '../../../core/preview/declared.ts';
import type { Headers } from '../../../core/wire/headers.ts';
import { worker } from '../../../worker/client.ts';
import type { PayloadRef } from '../../../worker/protocol.ts';
import { useLoaded } from '../hooks.ts';
import { loadPreview, type Choice, type Preview } from './load-preview.ts';
import { PreviewPane } from './preview-pane.tsx';
import './viewer.css';

interface PayloadViewerProps {
  of: PayloadRef;
  headers: Headers;
  /** It is one of several segments: the first, or a later one. */
  part?: 'first' | 'later';
  /** When this changes, bytes that could not be read are asked for again. */
  revision?: number;
}

/** Shows a payload as data. Nothing in it is ever parsed as markup. */
export default function PayloadViewer({ of, headers, part, revision }: PayloadViewerProps): ReactNode {
  const declared = readDeclared(headers);
  // A later segment starts anywhere in the payload, so no declared format fits it.
  const source: Source = {
    of,
    declared: part === 'later' ? { ...declared, types: [], codings: [] } : declared,
    isCut: part === 'first',
  };
  const json = JSON.stringify(source);
  return <Loader key={json} json={json} revision={revision} />;
}

interface Source {
  of: PayloadRef;
  declared: Declared;
  isCut: boolean;
}

/** It takes its source as JSON, which stays the same while the objects are made anew. */
function Loader({ json, revision }: { json: string; revision?: number }): ReactNode {
  const [request, setRequest] = useState<{ choice: Choice; revision?: number }>({ choice: {}, revision });
  const loaded = useLoaded(
    useCallback(async () => {
      const { of, declared, isCut } = JSON.parse(json) as Source;
      return loadPreview(await worker.payload(of), isCut, declared, request.choice);
    }, [json, request]),
  );
  // The last preview stays while the next one loads, so that the menu in use keeps the focus.
  const [preview, setPreview] = useState<Preview>();
  if (loaded?.value && loaded.value !== preview) setPreview(loaded.value);

  if (loaded && !loaded.value) {
    if (revision !== request.revision) setRequest({ ...request, revision });
    return <p className="placeholder">{loaded.error}</p>;
  }
  if (!preview) return <p className="placeholder">Reading…</p>;
  if (preview.size === 0) return <p className="placeholder">It is empty: 0 bytes.</p>;
  return (
    <PreviewPane
      preview={preview}
      charset={(JSON.parse(json) as Source).declared.charset}
      isBusy={!loaded}
      choice={request.choice}
      onChoice={(choice) => setRequest({ choice, revision })}
    />
  );
}
