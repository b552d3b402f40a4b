import { useEffect, useId, useRef, useState, type ReactNode } from 'react';
import { messageOf } from '../../core/errors.ts';
import { closeDialog } from '../state/overlays.ts';

interface DialogProps {
  title: string;
  children: ReactNode;
  /** The main action. The dialog closes when it succeeds, and shows the reason when it throws. */
  submit?: { label: string; action(): unknown; staysOpen?: boolean };
  /** Goes to the left of the buttons. */
  footer?: ReactNode;
}

/** A modal form. The native element brings the focus trap and Escape. */
export function Dialog({ title, children, submit, footer }: DialogProps): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  const [error, setError] = useState<string>();
  const [isBusy, setBusy] = useState(false);

  useEffect(() => {
    const opener = document.activeElement;
    dialog.current?.showModal();
    dialog.current?.querySelector<HTMLElement>('.dialog-body :is(input, select, textarea)')?.focus();
    return () => void (opener instanceof HTMLElement && opener.focus());
  }, []);

  async function trySubmit(): Promise<void> {
    const mistake = dialog.current?.querySelector<HTMLElement>('[aria-invalid="true"]');
    mistake?.closest('details')?.setAttribute('open', '');
    if (mistake || !submit) return mistake?.focus();
    setError(undefined);
    setBusy(true);
    try {
      await submit.action();
      if (!submit.staysOpen) closeDialog();
    } catch (failure) {
      setError(messageOf(failure));
    }
    setBusy(false);
  }

  return (
    <dialog ref={dialog} className="panel" aria-labelledby={titleId} onClose={closeDialog}>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          if (!isBusy) void trySubmit();
        }}
      >
        <div className="dialog-head row">
          <h2 id={titleId} className="grow">
            {title}
          </h2>
          <button type="button" className="quiet" aria-label="Close" onClick={closeDialog}>
            ✕
          </button>
        </div>
        <div className="dialog-body stack">{children}</div>
        {submit && (
          <div className="dialog-foot row wrap">
            {error && (
              <p role="alert" className="tone-fault">
                {error}
              </p>
            )}
            <div className="grow row wrap">{footer}</div>
            <button className="primary" aria-busy={isBusy}>
              {submit.label}
            </button>
          </div>
        )}
      </form>
    </dialog>
  );
}
