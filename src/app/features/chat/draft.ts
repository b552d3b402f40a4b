import { create } from 'zustand';

/** Kept outside the view, so that a half-written line survives a switch to another view. */
export const useDraft = create<{ text: string; to: string; file?: File; isSlow: boolean }>(() => ({
  text: '',
  to: '',
  isSlow: false,
}));

export function writeTo(name: string): void {
  useDraft.setState({ to: name });
  document.getElementById('chat-message')?.focus();
}
