import * as v from 'valibot';
import { create } from 'zustand';
import type { ChatMembership } from '../../worker/protocol.ts';
import { useLocation } from './location.ts';
import { run } from './overlays.ts';
import { stored } from './stored.ts';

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

/** Loads the rest of the chat once this tab has opened it, now or before a reload. */
export function followChat(): void {
  const open = (): void => {
    unsubscribe();
    run(import('./chat-membership.ts').then(({ followMembership }) => followMembership()));
  };
  const unsubscribe = useLocation.subscribe(({ view }) => view === 'chat' && open());
  if (useLocation.getState().view === 'chat' || stored('sessionStorage', TAB_KEY, v.object({})).read())
    open();
}
