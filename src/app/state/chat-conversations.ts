import * as v from 'valibot';
import { create } from 'zustand';
import type { ChatLine } from '../../worker/protocol.ts';
import { useLive } from './live.ts';
import { stored } from './stored.ts';

const KEPT_MARKS = 500;

/** The key of the last line read in each direct conversation. Every tab shares them. */
const storage = stored('localStorage', 'segwatch.chat-read.v1', v.array(v.string()));

interface ConversationsState {
  /** Whose conversation is shown in place of the room. */
  shown?: string;
  lastRead: string[];
}

export const useConversations = create<ConversationsState>(() => ({ lastRead: storage.read() ?? [] }));

export function followConversations(): void {
  addEventListener('storage', () => useConversations.setState({ lastRead: storage.read() ?? [] }));
}

/** The other party of a direct line, which is empty if its sender gave no name. */
export function peerOf({ from = '', to, status }: ChatLine): string | undefined {
  return to === undefined || status ? to : from;
}

/** Each direct conversation's unread lines, by the other party, with the latest conversation first. */
export function unreadByPeer(lines: ChatLine[], lastRead: string[]): Map<string, ChatLine[]> {
  const marks = new Set(lastRead);
  const peers = new Map<string, ChatLine[]>();
  for (const line of lines) {
    const peer = peerOf(line);
    if (peer === undefined) continue;
    const unread = peers.get(peer) ?? [];
    if (!line.status) unread.push(line);
    peers.delete(peer);
    peers.set(peer, marks.has(line.key) ? [] : unread);
  }
  return new Map([...peers].reverse());
}

export function countUnreadDirect(): number {
  const peers = unreadByPeer(useLive.getState().chatLines, useConversations.getState().lastRead);
  return [...peers.values()].flat().length;
}

/** An unread line has been on the screen, which reads its conversation up to there. */
export function markRead(lineKey: string): void {
  const lines = useLive.getState().chatLines;
  const index = lines.findIndex(({ key }) => key === lineKey);
  const line = lines[index];
  if (!line) return;
  const earlier = new Set(
    lines.slice(0, index + 1).flatMap((each) => (peerOf(each) === peerOf(line) ? each.key : [])),
  );
  const lastRead = [...(storage.read() ?? []).filter((key) => !earlier.has(key)), line.key].slice(
    -KEPT_MARKS,
  );
  storage.write(lastRead);
  useConversations.setState({ lastRead });
}
