import { RangeSet } from '../ranges.ts';
import { HEADER } from '../wire/headers.ts';
import type { Arrival } from './arrival.ts';
import { place, type Placement } from './inference.ts';
import type { Transfer } from './transfer.ts';

/** Whole transfers with no id that each group remembers, to recognise their duplicates. */
const RECENT_WHOLE = 4;

/** Finds the transfer that a segment belongs to: by its id, or else by inference. */
export class Grouping {
  readonly #byId = new Map<string, Transfer>();
  readonly #bare = new Map<string, Transfer[]>();
  readonly #borrowed = new WeakMap<Transfer, RangeSet>();

  /** Changes nothing. Whole transfers with no id count only if they were heard from after `recentSince`. */
  find(arrival: Arrival, recentSince: number): Placement {
    const id = arrival.headers[HEADER.id];
    if (id) return { transfer: this.#byId.get(idKey(arrival.source, id)), ambiguous: [] };
    const group = this.#bare.get(groupKey(arrival)) ?? [];
    const recent = group.filter((each) => !each.isWhole || each.ledger.lastAt >= recentSince);
    return place(arrival, recent, (transfer, seq) => this.#borrowed.get(transfer)?.has(seq) ?? false);
  }

  noteBorrowed(transfer: Transfer, seq: number): void {
    const numbers = this.#borrowed.get(transfer) ?? new RangeSet();
    numbers.add(seq);
    this.#borrowed.set(transfer, numbers);
  }

  add(transfer: Transfer): void {
    const { identity, labels } = transfer;
    if (labels.id) return void this.#byId.set(idKey(identity.source, labels.id), transfer);
    const group = this.#bare.get(groupKey(identity)) ?? [];
    const forgotten = new Set(group.filter((each) => each.isWhole).slice(0, -RECENT_WHOLE));
    this.#bare.set(groupKey(identity), [...group.filter((each) => !forgotten.has(each)), transfer]);
  }

  remove(transfer: Transfer): void {
    const { identity, labels } = transfer;
    if (labels.id) {
      const key = idKey(identity.source, labels.id);
      if (this.#byId.get(key) === transfer) this.#byId.delete(key);
      return;
    }
    const rest = this.#bare.get(groupKey(identity))?.filter((each) => each !== transfer) ?? [];
    if (rest.length > 0) this.#bare.set(groupKey(identity), rest);
    else this.#bare.delete(groupKey(identity));
  }
}

// A source never holds a line break, so these keys cannot collide.
function idKey(source: string, id: string): string {
  return `${source}\n${id}`;
}

function groupKey({ source, total, destination }: Pick<Arrival, 'source' | 'total' | 'destination'>): string {
  return `${source}\n${total}\n${destination}`;
}
