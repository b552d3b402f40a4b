import type { Headers } from '../wire/headers.ts';
import type { Transfer } from './transfer.ts';

/** Less than this is no more than a transfer costs anyway, and the limit on their number covers it. */
const LIGHT_BYTES = 2_000;

export function headerBytes(headers: Headers): number {
  let bytes = 0;
  for (const name in headers) bytes += name.length + (headers[name]?.length ?? 0);
  return bytes;
}

export function hasHeavyHeaders(headers: Headers): boolean {
  return headerBytes(headers) > LIGHT_BYTES;
}

/** The watched transfers that have large headers, and what those take. */
export class HeaderBudget {
  /** Oldest first. */
  readonly #heavy = new Map<Transfer, number>();
  #bytes = 0;

  add(transfer: Transfer): void {
    const bytes = headerBytes(transfer.facts.headers);
    if (transfer.ownsBytes || bytes <= LIGHT_BYTES) return;
    this.#heavy.set(transfer, bytes);
    this.#bytes += bytes;
  }

  delete(transfer: Transfer): void {
    this.#bytes -= this.#heavy.get(transfer) ?? 0;
    this.#heavy.delete(transfer);
  }

  /** Takes out the oldest, for as long as more than `limit` is held. The newest stays. */
  *takeSurplus(limit: number): Generator<Transfer> {
    if (this.#bytes <= limit) return;
    for (const transfer of this.#heavy.keys()) {
      if (this.#bytes <= limit || this.#heavy.size === 1) return;
      this.delete(transfer);
      yield transfer;
    }
  }
}
