import { useEffect, useRef, type ReactNode } from 'react';
import type { ChatLine } from '../../../worker/protocol.ts';
import { useLive } from '../../state/live.ts';
import { formatWhen } from '../../ui/times.ts';
import { AttachmentCard } from './attachment.tsx';

const STATUS_WORDS = {
  sending: 'sending…',
  accepted: 'accepted by the broker',
  delivered: 'delivered',
  failed: 'not sent',
};

export function ChatLog({ room, onReply }: { room: string; onReply: (name: string) => void }): ReactNode {
  const lines = useLive((live) => live.chatLines);
  const scroller = useRef<HTMLDivElement>(null);
  const lastOwn = lines.findLast(({ status }) => status)?.key;
  // The reversed column keeps the view at its end, which is scroll position 0.
  useEffect(() => void scroller.current?.scrollTo({ top: 0 }), [lastOwn]);

  return (
    <div ref={scroller} className="chat-log" role="log" aria-label="Conversation" tabIndex={0}>
      <div className="stack">
        {lines.map((line) => (
          <Bubble key={line.key} line={line} onReply={onReply} />
        ))}
      </div>
      {lines.length === 0 && (
        <p className="placeholder">
          Nothing has been said in “<bdi>{room}</bdi>”. Open a second tab, and talk to yourself through
          RabbitMQ.
        </p>
      )}
    </div>
  );
}

function Bubble({ line, onReply }: { line: ChatLine; onReply: (name: string) => void }): ReactNode {
  const { id, from, to, at, text, file, note, status } = line;
  return (
    <div
      className={`bubble ${status ? 'own' : ''} ${to === undefined ? '' : 'direct'}`}
      data-line={id}
      data-status={status}
    >
      <p className="row wrap small">
        <strong>
          <bdi>{from ?? 'Unnamed sender'}</bdi>
        </strong>
        {to !== undefined && <span className="tone-note">direct to {status ? <bdi>{to}</bdi> : 'you'}</span>}
        {at !== undefined && (
          <span className="muted" title={new Date(at).toLocaleString()}>
            {formatWhen(at)}
          </span>
        )}
        {status && (
          <span className={status === 'failed' ? 'tone-fault' : 'muted'}>{STATUS_WORDS[status]}</span>
        )}
        {to !== undefined && from && !status && (
          <button className="quiet small" onClick={() => onReply(from)}>
            Reply
          </button>
        )}
      </p>
      {file ? (
        <AttachmentCard lineKey={line.key} file={file} text={text} />
      ) : (
        <p className="line-text" dir="auto">
          {text}
        </p>
      )}
      {note && <p className="tone-warning small">{note}</p>}
    </div>
  );
}
