import * as v from 'valibot';
import { create } from 'zustand';
import { DEFAULT_ROOM, generateName, parseChatName } from '../../core/chat/names.ts';
import { attempt } from '../../core/errors.ts';
import { worker } from '../../worker/client.ts';
import type { ChatMembership } from '../../worker/protocol.ts';
import { hasLinesInFlight, resumeUnsent } from './chat-outbox.ts';
import { brokerKey, useConnection } from './connection.ts';
import { useLive } from './live.ts';
import { navigate, useLocation } from './location.ts';
import { stored } from './stored.ts';

interface ChatState {
  /** Absent until the chat has been opened in this tab. */
  membership?: ChatMembership;
  rooms: string[];
  /** Why a name or room in the address could not be used. */
  refusal?: string;
  unread: number;
}

const LISTED_ROOMS = 12;

/** Kept in sessionStorage, so that each tab is a different person, who stays the same after a reload. */
const tabStorage = stored(
  'sessionStorage',
  'segwatch.chat.v1',
  v.object({
    generated: v.string(),
    confirmed: v.array(v.string()),
    rooms: v.array(v.string()),
    room: v.string(),
    readAt: v.number(),
  }),
);
const remembered = tabStorage.read();
let memory = remembered ?? {
  generated: generateName(Math.random),
  confirmed: [],
  rooms: [DEFAULT_ROOM],
  room: DEFAULT_ROOM,
  readAt: 0,
};
let isOpen = remembered !== undefined;
let readKeys = new Set<string>();

export const useChat = create<ChatState>(() => ({ rooms: memory.rooms, unread: 0 }));

export function followChat(): void {
  useLocation.subscribe(syncMembership);
  useConnection.subscribe(({ broker }, before) => {
    if (broker === before.broker) return;
    void worker.setChatMembership(undefined);
    useChat.setState({ membership: undefined });
    syncMembership();
  });
  useLive.subscribe((now, before) => now.chatLines !== before.chatLines && countUnread());
  document.addEventListener('visibilitychange', countUnread);
  addEventListener('beforeunload', (event) => {
    // Unsent lines survive a reload but not a closed tab, and this event does not say which is happening.
    if (hasLinesInFlight()) event.preventDefault();
  });
}

/** The user has agreed that this name's queue may be read. */
export function joinAs(name: string): void {
  remember({ confirmed: [...memory.confirmed, brokerKey(name)] });
  navigate({ name: name === memory.generated ? undefined : name }, 'replace');
  syncMembership();
}

function syncMembership(): void {
  const location = useLocation.getState();
  isOpen ||= location.view === 'chat';
  if (!isOpen || !useConnection.getState().broker) return;

  const typedName = attempt(() => parseChatName(location.name ?? memory.generated));
  const typedRoom = attempt(() =>
    parseChatName((location.view === 'chat' ? location.item : undefined) ?? memory.room),
  );
  const name = typedName.value ?? memory.generated;
  const room = typedRoom.value ?? memory.room;
  const isConfirmed = memory.confirmed.includes(brokerKey(name));
  const membership: ChatMembership = {
    name,
    room,
    trust: name === memory.generated ? 'generated' : isConfirmed ? 'confirmed' : 'unconfirmed',
  };
  remember({ room, rooms: [...new Set([DEFAULT_ROOM, ...memory.rooms.slice(-LISTED_ROOMS), room])] });

  if (JSON.stringify(membership) !== JSON.stringify(useChat.getState().membership))
    void worker.setChatMembership(membership);
  resumeUnsent();
  useChat.setState({ membership, rooms: memory.rooms, refusal: typedName.error ?? typedRoom.error });
  countUnread();
}

function countUnread(): void {
  const lines = useLive.getState().chatLines;
  if (useLocation.getState().view === 'chat' && !document.hidden) {
    readKeys = new Set(lines.map(({ key }) => key));
    remember({ readAt: Date.now() });
  }
  // `readKeys` is empty after a reload, so lines from before the chat was last viewed count as read too.
  const isUnread = ({ key, at = Infinity, status }: (typeof lines)[number]): boolean =>
    !status && !readKeys.has(key) && at > (remembered?.readAt ?? 0);
  useChat.setState({ unread: lines.filter(isUnread).length });
}

function remember(change: Partial<typeof memory>): void {
  memory = { ...memory, ...change };
  tabStorage.write(memory);
}
