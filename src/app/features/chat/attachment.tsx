import { useCallback, type ReactNode } from 'react';
import type { Attachment } from '../../../core/chat/line.ts';
import { formatBytes, formatCount } from '../../../core/text/format.ts';
import { worker } from '../../../worker/client.ts';
import type { AttachmentProgress } from '../../../worker/protocol.ts';
import { useLive } from '../../state/live.ts';
import { run } from '../../state/overlays.ts';
import { useLoaded } from '../../ui/hooks.ts';
import { ProgressBar } from '../../ui/progress-bar.tsx';
import { saveFile } from '../../ui/save-file.ts';
import { BlobImage } from '../../ui/viewer/blob-image.tsx';
import { rasterImage } from '../../ui/viewer/load-preview.ts';

const SHOWN_TEXT_BYTES = 300_000;
const OUTCOMES: Partial<Record<AttachmentProgress['state'], string>> = {
  waiting: 'waiting for its first segment',
  verified: 'SHA-256 matches',
  complete: 'not checked',
  corrupt: 'corrupt: it is not what was sent',
};

interface AttachmentProps {
  lineKey: string;
  file: Attachment;
  /** The line's own text: a caption, or the start of a long message. */
  text: string;
}

export function AttachmentCard({ lineKey, file, text }: AttachmentProps): ReactNode {
  const progress = useLive((live) => live.attachments[lineKey]);
  const state = progress?.state;
  const isHere = state === 'verified' || state === 'complete';
  const download = async (): Promise<void> => saveFile(await worker.attachment(lineKey), file.name);
  const outcome =
    progress &&
    (progress.problem ??
      OUTCOMES[progress.state] ??
      `${formatCount(progress.received)} of ${formatCount(progress.total)} segments`);

  return (
    <>
      {!(isHere && file.isText) && text !== file.name && (
        <p className="line-text" dir="auto">
          {text}
        </p>
      )}
      {isHere && <Content lineKey={lineKey} file={file} />}
      <div className="attachment" data-attachment={state ?? 'not-fetched'}>
        <div className="row">
          <strong className="grow clip">
            <bdi>{file.name}</bdi>
          </strong>
          {isHere && (
            <button className="small" onClick={() => run(download())}>
              Download
            </button>
          )}
          {(!state || state === 'unavailable' || state === 'corrupt') && (
            <button className="small" onClick={() => run(worker.fetchAttachment(lineKey))}>
              {state ? 'Try again' : 'Fetch'}
            </button>
          )}
        </div>
        {progress && (
          <ProgressBar
            label="Attachment"
            done={progress.received}
            total={progress.total}
            cells={progress.bar}
            state={state === 'waiting' || state === 'unavailable' ? undefined : state}
          />
        )}
        <p className="muted small">{[formatBytes(file.size), outcome].filter(Boolean).join(' · ')}</p>
      </div>
    </>
  );
}

function Content({ lineKey, file: { name, size, isText } }: Omit<AttachmentProps, 'text'>): ReactNode {
  const load = useCallback(async () => {
    const blob = await worker.attachment(lineKey);
    return isText ? blob.slice(0, SHOWN_TEXT_BYTES).text() : rasterImage(blob);
  }, [lineKey, isText]);
  const content = useLoaded(load)?.value;
  if (typeof content !== 'string') return content && <BlobImage image={content} alt={name} />;
  return (
    <>
      <p className="line-text long" dir="auto" tabIndex={0}>
        {content}
      </p>
      {size > SHOWN_TEXT_BYTES && (
        <p className="muted small">This is the first {formatBytes(SHOWN_TEXT_BYTES)}. The file has it all.</p>
      )}
    </>
  );
}
