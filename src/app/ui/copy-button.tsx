import { useState, type ReactNode } from 'react';
import { copyText } from './clipboard.ts';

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
