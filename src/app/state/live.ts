import { create } from 'zustand';
import type { Problem } from '../../core/errors.ts';
import { appendToLog, logEntries } from '../../core/tracking/arrival.ts';
import type { PlainMessage } from '../../core/tracking/plain-message.ts';
import type {
  AttachmentProgress,
  ChatLine,
  ChatStatus,
  DetailUpdate,
  SendView,
  SourceView,
  TransferRow,
  Update,
} from '../../worker/protocol.ts';

/** `log` grows in place, since it can be long. `count` is how much of it this snapshot covers. */
export type Detail = Omit<DetailUpdate, 'logFrom'> & { count: number };

interface Live {
  /** Newest first. */
  transfers: TransferRow[];
  messages: PlainMessage[];
  throughput: number[];
  detail?: Detail;
  sources: SourceView[];
  sends: SendView[];
  alerts: Record<string, Problem | undefined>;
  chatLines: ChatLine[];
  chatStatus?: ChatStatus;
  attachments: Record<string, AttachmentProgress>;
  /** The lists stand still, while the worker goes on capturing. */
  isPaused: boolean;
}

/** What the worker has told us. */
export const useLive = create<Live>(() => ({
  transfers: [],
  messages: [],
  throughput: [],
  sources: [],
  sends: [],
  alerts: {},
  chatLines: [],
  attachments: {},
  isPaused: false,
}));

// The latest of everything, whether the view is paused or not.
const transfers = new Map<string, TransferRow>();
const messages = new Map<string, PlainMessage>();
let throughput: number[] = [];
let detail: Detail | undefined;

export function latestTransfers(): ReadonlyMap<string, TransferRow> {
  return transfers;
}

export function applyUpdate(update: Update): void {
  for (const key of update.removedTransfers) transfers.delete(key);
  for (const row of update.transfers) transfers.set(row.key, row);
  for (const key of update.removedMessages) messages.delete(key);
  for (const message of update.messages) messages.set(message.key, message);
  throughput = update.throughput ?? throughput;
  if (update.detail) detail = extendDetail(update.detail);

  useLive.setState((shown) => {
    const { sources = shown.sources, sends = shown.sends, alerts = shown.alerts } = update;
    const {
      chatLines = shown.chatLines,
      chatStatus = shown.chatStatus,
      attachments = shown.attachments,
    } = update;
    const change: Partial<Live> = { sources, sends, alerts, chatLines, chatStatus, attachments };
    if (shown.isPaused) return { ...change, detail: update.detail?.logFrom === 0 ? detail : shown.detail };
    if (update.transfers.length + update.removedTransfers.length > 0) change.transfers = listTransfers();
    if (update.messages.length + update.removedMessages.length > 0) change.messages = listMessages();
    return { ...change, throughput, detail };
  });
}

export function setPaused(isPaused: boolean): void {
  useLive.setState({ isPaused, transfers: listTransfers(), messages: listMessages(), throughput, detail });
}

function extendDetail({ logFrom, ...next }: DetailUpdate): Detail {
  if (logFrom === 0 || !detail) return { ...next, count: next.log.seq.length };
  const { log } = detail;
  for (const entry of logEntries(next.log)) appendToLog(log, entry);
  return { ...next, log, count: log.seq.length };
}

function listTransfers(): TransferRow[] {
  return [...transfers.values()].sort((a, b) => b.startedAt - a.startedAt || b.ordinal - a.ordinal);
}

function listMessages(): PlainMessage[] {
  return [...messages.values()].reverse().sort((a, b) => b.at - a.at);
}
