import { RangeSet, type Range } from '../ranges.ts';
import type { Outcome } from '../wire/feedback.ts';
import { HEADER, readLabels, type Headers, type TransferLabels } from '../wire/headers.ts';
import { KIND, type Arrival, type ArrivalKind } from './arrival.ts';
import { Ledger } from './ledger.ts';

export const STATES = ['receiving', 'stalled', 'complete', 'verified', 'corrupt', 'expired'] as const;
export type TransferState = (typeof STATES)[number];
export type TransferFlag = 'ambiguous' | 'joined-late' | 'outage' | 'payload-dropped';

export const CONFLICT_SUBJECTS = ['content', 'total', 'size', 'digest'] as const;
export interface Conflict {
  about: (typeof CONFLICT_SUBJECTS)[number];
  seq: number;
}

/** A time when we, not the sender, were away or slow. It has no end while it lasts. */
export interface Outage {
  cause: 'disconnected' | 'behind';
  from: number;
  to?: number;
}

/** What is known of a transfer besides its arrivals. */
export interface TransferFacts {
  state: TransferState;
  /** Those of the first segment, plus our own headers from later ones. */
  headers: Headers;
  conflicts: Conflict[];
  outages: Outage[];
  /** Holes below this number have outlasted the grace time. */
  missingBelow: number;
  ambiguous: boolean;
  /** Its first segment came just after watching began, so earlier ones may have gone by. */
  beganWithWatch: boolean;
  /** It was read from a stream's history, where arrival times say nothing of the sender. */
  untimed: boolean;
  /** Its segment 0 came again after it stalled, and began another transfer. */
  begunAgain: boolean;
  payloadDropped: boolean;
  /** A message numbered with its very total followed, as from a sender that counts from 1. */
  countsFromOne?: boolean;
  /** The first segment whose stored bytes are no longer those that arrived. */
  damagedAt?: number;
  /** The SHA-256 that we computed. */
  digest?: string;
  expiredBy?: 'time' | 'limit';
}

export interface TransferIdentity {
  /** Unique in a tracker. It is the sender's id where that is possible. */
  key: string;
  /** Counts the transfers of a tracker, from 1. */
  ordinal: number;
  source: string;
  destination: string;
  total: number;
  startedAt: number;
}

const LISTED_CONFLICTS = 100;
const LATE_LABELS = [HEADER.name, HEADER.type, HEADER.size, HEADER.sha256];

export function freshFacts(headers: Headers): TransferFacts {
  return {
    state: 'receiving',
    headers: { ...headers },
    conflicts: [],
    outages: [],
    missingBelow: 0,
    ambiguous: false,
    beganWithWatch: false,
    untimed: false,
    begunAgain: false,
    payloadDropped: false,
  };
}

/** One payload's way across the broker, and the verdict on it. */
export class Transfer {
  readonly identity: TransferIdentity;
  readonly facts: TransferFacts;
  readonly ledger = new Ledger();
  /** Numbers that we asked the sender for. */
  readonly requested = new RangeSet();
  labels: TransferLabels;
  /** What its sender is told, once we have consumed it and dealt with it. */
  outcome: Outcome | undefined;
  /** Consumed bytes are ours alone, so no timer or limit may remove a consumed transfer. */
  origin: 'watched' | 'consumed' | 'capture' | 'history' = 'watched';

  constructor(identity: TransferIdentity, facts: TransferFacts) {
    this.identity = identity;
    this.facts = facts;
    this.labels = readLabels(facts.headers);
  }

  get state(): TransferState {
    return this.facts.state;
  }

  get isWhole(): boolean {
    return this.ledger.received === this.identity.total;
  }

  get hasVerdict(): boolean {
    return this.state === 'complete' || this.state === 'verified' || this.state === 'corrupt';
  }

  get isQuiet(): boolean {
    return this.state === 'stalled' || this.state === 'expired';
  }

  get flags(): TransferFlag[] {
    const { ambiguous, beganWithWatch, outages, payloadDropped } = this.facts;
    const hasHoles = this.ledger.received <= this.ledger.highest || this.isQuiet;
    const flags: TransferFlag[] = [];
    if (ambiguous) flags.push('ambiguous');
    if (beganWithWatch && !this.ledger.has(0)) flags.push('joined-late');
    // A backlog that cost nothing is not worth a flag.
    if (outages.some(({ cause }) => cause === 'disconnected' || hasHoles)) flags.push('outage');
    if (payloadDropped) flags.push('payload-dropped');
    return flags;
  }

  missing(): Range[] {
    return this.ledger.holesBelow(this.isQuiet ? this.identity.total : this.facts.missingBelow);
  }

  /** The first content for a number is kept. */
  add(arrival: Arrival): ArrivalKind {
    const { seq, at, size, fingerprint } = arrival;
    const kind = this.#kindOf(arrival);
    if (arrival.total !== this.identity.total) this.noteConflict('total', seq);
    else if (kind === KIND.conflict) this.noteConflict('content', seq);
    this.#followSender(arrival);
    this.#compareLabels(arrival);
    this.ledger.enter({ seq, at, size, fingerprint, kind });
    if (this.hasVerdict) this.conclude(this.facts.digest);
    return kind;
  }

  /** Gives a whole transfer its verdict. Without our own digest, the sender's proves nothing. */
  conclude(digest: string | undefined): void {
    const { size, sha256 } = this.labels;
    this.facts.digest = digest;
    const isDamaged = this.facts.damagedAt !== undefined;
    if (isDamaged || (size !== undefined && size !== this.ledger.bytes)) this.facts.state = 'corrupt';
    else if (sha256 && digest) this.facts.state = sha256 === digest ? 'verified' : 'corrupt';
    else this.facts.state = this.facts.conflicts.length > 0 ? 'corrupt' : 'complete';
  }

  noteConflict(about: Conflict['about'], seq: number): void {
    if (this.facts.conflicts.length < LISTED_CONFLICTS) this.facts.conflicts.push({ about, seq });
  }

  #kindOf({ seq, fingerprint }: Arrival): ArrivalKind {
    if (seq >= this.identity.total) return KIND.conflict;
    const held = this.ledger.fingerprintOf(seq);
    if (held !== undefined) return held === fingerprint ? KIND.duplicate : KIND.conflict;
    if (this.requested.has(seq)) return KIND.resent;
    return seq < this.ledger.highest ? KIND.late : KIND.inOrder;
  }

  #compareLabels({ headers, seq }: Arrival): void {
    const known = this.facts.headers;
    for (const name of LATE_LABELS) {
      const value = headers[name];
      if (!value || value === known[name]) continue;
      if (!known[name]) {
        known[name] = value;
        this.labels = readLabels(known);
      } else if (name === HEADER.size) this.noteConflict('size', seq);
      else if (name === HEADER.sha256 && value.toLowerCase() !== this.labels.sha256) {
        this.noteConflict('digest', seq);
      }
    }
  }

  /** Where a second sender takes over an id, feedback goes to the one whose digest is checked. */
  #followSender({ headers }: Arrival): void {
    const key = headers[HEADER.feedback];
    if (!key || key === this.facts.headers[HEADER.feedback]) return;
    const { sha256, feedbackKey } = this.labels;
    if (feedbackKey && sha256 && headers[HEADER.sha256]?.toLowerCase() !== sha256) return;
    this.facts.headers[HEADER.feedback] = key;
    this.labels = readLabels(this.facts.headers);
  }
}
