import { create } from 'zustand';
import { useConversations } from '../../state/chat-conversations.ts';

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

/** Shows the direct conversation with `peer` alone, or without one the room. */
export function showConversation(peer: string | undefined): void {
  useConversations.setState({ shown: peer });
}

// Whenever the log turns to someone, or back to a room, "To" turns with it.
useConversations.subscribe(({ shown }, before) => {
  if (shown !== before.shown && (shown !== undefined || useDraft.getState().to === before.shown))
    useDraft.setState({ to: shown ?? '' });
});
