import { useRef, useState, type KeyboardEvent, type ReactNode } from 'react';
import { messageOf } from '../../../core/errors.ts';
import { formatBytes } from '../../../core/text/format.ts';
import type { ChatMembership } from '../../../worker/protocol.ts';
import { say } from '../../state/chat-outbox.ts';
import { Check } from '../../ui/fields.tsx';
import { useDraft } from './draft.ts';

const change = useDraft.setState;

export function Composer({ membership }: { membership: ChatMembership }): ReactNode {
  const { text, to, file, isSlow } = useDraft();
  const [error, setError] = useState<string>();
  const picker = useRef<HTMLInputElement>(null);
  const recipient = to.trim();

  async function send(): Promise<void> {
    if (!text.trim() && !file) return;
    change({ text: '', file: undefined });
    setError(undefined);
    try {
      await say({ text, to: recipient || undefined, file, isSlow }, membership);
    } catch (failure) {
      change((draft) => ({ text: text + draft.text, file: draft.file ?? file }));
      setError(messageOf(failure));
    }
  }

  function onKeyDown(event: KeyboardEvent): void {
    // Safari ends a composition just before the Enter that confirms it, and marks that key with 229.
    const isComposing = event.nativeEvent.isComposing || event.keyCode === 229;
    if (event.key !== 'Enter' || event.shiftKey || isComposing) return;
    event.preventDefault();
    void send();
  }

  return (
    <div className="composer stack">
      {error && (
        <p role="alert" className="tone-fault small">
          {error}
        </p>
      )}
      {file && (
        <p className="row small">
          <span className="clip">
            <bdi>{file.name}</bdi>, {formatBytes(file.size)}
          </span>
          <button
            className="quiet small"
            aria-label="Remove the attachment"
            onClick={() => change({ file: undefined })}
          >
            ✕
          </button>
        </p>
      )}
      <div className="row">
        <textarea
          id="chat-message"
          className="grow"
          aria-label="Message"
          dir="auto"
          rows={Math.min(text.split('\n', 6).length, 6)}
          placeholder={recipient ? `Write to ${recipient} alone` : `Write in ${membership.room}`}
          value={text}
          onChange={(event) => change({ text: event.target.value })}
          onKeyDown={onKeyDown}
          onPaste={({ clipboardData }) =>
            clipboardData.files[0] &&
            !clipboardData.getData('text') &&
            change({ file: clipboardData.files[0] })
          }
        />
        <button className="primary" onClick={() => void send()}>
          Send
        </button>
      </div>
      <div className="row wrap small">
        <label className="row">
          To
          <input
            placeholder="everyone in the room"
            autoCapitalize="off"
            value={to}
            onChange={(event) => change({ to: event.target.value })}
          />
        </label>
        <button className="small" onClick={() => picker.current?.click()}>
          Attach a file
        </button>
        <input
          ref={picker}
          type="file"
          hidden
          onChange={({ target }) => {
            change({ file: target.files?.[0] });
            target.value = '';
            document.getElementById('chat-message')?.focus();
          }}
        />
        <Check
          label="Slow"
          hint="to watch a file arrive"
          checked={isSlow}
          onChange={(checked) => change({ isSlow: checked })}
        />
      </div>
    </div>
  );
}
