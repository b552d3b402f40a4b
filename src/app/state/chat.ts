import { create } from 'zustand';
import type { ChatMembership } from '../../worker/protocol.ts';

interface ChatState {
  /** Absent until the chat has been opened in this tab. */
  membership?: ChatMembership;
  rooms: string[];
  /** Why a name or room in the address could not be used. */
  refusal?: string;
  unread: number;
}

export const TAB_KEY = 'segwatch.chat.v1';

export const useChat = create<ChatState>(() => ({ rooms: [], unread: 0 }));
