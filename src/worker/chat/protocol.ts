import type { Line } from '../../core/chat/line.ts';
import type { Problem } from '../../core/errors.ts';
import type { TransferState } from '../../core/tracking/transfer.ts';

export interface ChatSeat {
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

/** A draft with all that makes its lines, so that sending it again after a reload gives the same ones. */
export interface SignedDraft extends Draft {
  id: string;
  from: string;
  room: string;
  at: number;
}

export interface ChatLine extends Line {
  /** Tells lines apart, which their ids do not. */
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
