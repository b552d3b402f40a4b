import type { Bytes } from '../../core/bytes.ts';
import type { Arrival, ArrivalKind } from '../../core/tracking/arrival.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import type { Platform } from '../platform.ts';
import { readPieces, type Piece } from './folder.ts';

/** Hashing gives the event loop a turn after this much, so that heartbeats and other sources go on. */
const TURN_BYTES = 8_000_000;

export interface StoredPayloads {
  /** The named segments, which the transfer holds; undefined if the bytes were let go. */
  pieces(transfer: Transfer, numbers: Iterable<number>): Promise<Piece[] | undefined>;
}

/** Where the bytes of arriving transfers go. */
export interface PayloadStore extends StoredPayloads {
  /** Called for every arrival, repeats included. It must not wait or throw. */
  put(transfer: Transfer, arrival: Arrival, kind: ArrivalKind, payload: Bytes): void;
  /** Called when something other than an arrival has changed a transfer. */
  touch?(transfer: Transfer): void;
  /** Resolves when all that was put before the call is as safe as this store makes it. */
  flush(): Promise<void>;
  release(transfer: Transfer): Promise<void>;
}

export function* allNumbers({ identity }: Transfer): Generator<number> {
  for (let seq = 0; seq < identity.total; seq++) yield seq;
}

export async function digestOf(pieces: readonly Piece[], platform: Platform): Promise<string> {
  const hasher = platform.createHasher();
  let sinceTurn = 0;
  for await (const bytes of readPieces(pieces)) {
    hasher.update(bytes);
    if ((sinceTurn += bytes.length) < TURN_BYTES) continue;
    sinceTurn = 0;
    await platform.hashingRoom?.();
    await new Promise<void>((resolve) => platform.setTimer(0, resolve));
  }
  return hasher.digest();
}
