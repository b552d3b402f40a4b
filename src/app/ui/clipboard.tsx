import { useState, type ReactNode } from 'react';
import { showToast } from '../state/overlays.ts';

const CONFIRM_MS = 1_500;

export function CopyButton({ label, text }: { label: string; text: string }): ReactNode {
  const [outcome, setOutcome] = useState<string>();

  async function copy(): Promise<void> {
    setOutcome((await copyText(text)) ? 'Copied' : 'The browser refused');
    setTimeout(() => setOutcome(undefined), CONFIRM_MS);
  }

  return (
    <button type="button" className="small" aria-live="polite" onClick={() => void copy()}>
      {outcome ?? label}
    </button>
  );
}

/** Resolves to whether it worked. Over plain HTTP there is no clipboard API, so a selection stands in. */
async function copyText(text: string): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    const focused = document.activeElement;
    const area = Object.assign(document.createElement('textarea'), { value: text, className: 'for-readers' });
    (document.querySelector('dialog[open]') ?? document.body).append(area);
    area.select();
    const isCopied = document.execCommand('copy');
    area.remove();
    if (focused instanceof HTMLElement) focused.focus();
    return isCopied;
  }
}

export async function copyAndSay(text: string, what: string): Promise<void> {
  if (await copyText(text)) showToast(`${what} copied.`);
  else showToast('The browser did not allow copying. Allow the clipboard for this page.', 'fault');
}
