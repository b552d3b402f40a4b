import { create } from 'zustand';

/** Outside the view, so that a look at the transfers loses no half-written line. */
export const useDraft = create<{ text: string; to: string; file?: File; isSlow: boolean }>(() => ({
  text: '',
  to: '',
  isSlow: false,
}));

export function writeTo(name: string): void {
  useDraft.setState({ to: name });
  document.getElementById('chat-message')?.focus();
}
