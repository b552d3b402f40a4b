import type { ReactNode } from 'react';

/** A probe's words. It puts names and commands between backticks, and those show as code. */
export function Sentence({ text }: { text: string }): ReactNode {
  return text
    .split(/`([^`]+)`/)
    .map((part, index) => (index % 2 === 1 ? <code key={index}>{part}</code> : part));
}
