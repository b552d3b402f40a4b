import type { Line } from '../../core/chat/line.ts';
import type { Problem } from '../../core/errors.ts';
import type { TransferState } from '../../core/tracking/transfer.ts';

/** Who a tab is in the chat, and which room it is in. */
export interface ChatMembership {
  name: string;
  room: string;
  /**
   * How to treat the name's queue. `unconfirmed`: leave it alone, it may be someone else's.
   * `confirmed`: declare and read it. `generated`: read it only if someone has declared it.
   */
  trust: 'unconfirmed' | 'confirmed' | 'generated';
}

export interface Draft {
  text: string;
  /** A person's name, or absent for the room. */
  to?: string;
  file?: File;
  /** Paces the attachment, so that its progress can be seen. */
  isSlow: boolean;
}

/** A draft whose id, sender, room and time are fixed, so that resending it after a reload gives the same line. */
export interface SubmittedDraft extends Draft {
  id: string;
  from: string;
  room: string;
  at: number;
}

export interface ChatLine extends Line {
  /** Identifies the line. Its `id` cannot, since any sender may use any id. */
  key: string;
  /** Set on our own lines. */
  status?: 'sending' | 'accepted' | 'delivered' | 'failed';
}

export interface ChatStatus {
  isConnected: boolean;
  problems: Problem[];
  people: { name: string; room: string }[];
}

export interface AttachmentProgress {
  /** `unavailable`: we gave up, and the user may try again. */
  state: TransferState | 'waiting' | 'unavailable';
  received: number;
  total: number;
  bar?: string;
  problem?: string;
}
