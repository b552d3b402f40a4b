import type { PlainMessage } from '../../core/tracking/plain-message.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import type { Receiver } from './receiver.ts';

type Listed = Transfer | PlainMessage;

/**
 * The places in streams whose messages are listed, so that reading a stream again adds only what is not.
 * Each has its fingerprint, since another broker or a new stream of that name uses the same offsets.
 */
export class SeenOffsets {
  readonly #fingerprints = new Map<string, Map<number, number>>();
  readonly #offsets = new WeakMap<Listed, number[]>();

  constructor(receiver: Receiver) {
    receiver.listen({
      removed: (transfer) => this.#forget(transfer.identity.source, transfer),
      messageRemoved: (message) => this.#forget(message.source, message),
    });
  }

  has(source: string, offset: number, fingerprint: number): boolean {
    return this.#fingerprints.get(source)?.get(offset) === fingerprint;
  }

  add(source: string, offset: number, fingerprint: number, listed: Listed): void {
    const fingerprints = this.#fingerprints.get(source) ?? new Map<number, number>();
    this.#fingerprints.set(source, fingerprints.set(offset, fingerprint));
    const offsets = this.#offsets.get(listed) ?? [];
    offsets.push(offset);
    this.#offsets.set(listed, offsets);
  }

  #forget(source: string, listed: Listed): void {
    for (const offset of this.#offsets.get(listed) ?? []) this.#fingerprints.get(source)?.delete(offset);
  }
}
