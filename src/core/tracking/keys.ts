import { encodeText } from '../bytes.ts';
import { fingerprint } from './fingerprint.ts';

// Keys and names come from the transfer itself, so that every tab, export and capture has the same.

export const KEY_LENGTH = 100;

/** What a transfer's first segment says of it. */
export interface FirstSegment {
  id: string | undefined;
  destination: string;
  total: number;
  seq: number;
  fingerprint: number;
}

/** Stands for a transfer that has no name. */
export function tagOf(first: FirstSegment): string {
  return digestOf(first).slice(0, 6);
}

export function keyOf(first: FirstSegment): string {
  return first.id?.slice(0, KEY_LENGTH) ?? digestOf(first);
}

/** Without the number that tells apart the sends of one id, or of one bare payload. */
export function baseOf(key: string): string {
  return key.replace(/~\d+$/, '');
}

function digestOf(first: FirstSegment): string {
  const text = first.id ?? `${first.destination} ${first.total} ${first.seq} ${first.fingerprint}`;
  return fingerprint(encodeText(text)).toString(16).padStart(14, '0').slice(-12);
}

/** Hands out keys that no transfer has: `KEY`, then `KEY~2`, `KEY~3` and so on. */
export class Keys {
  readonly #taken = new Set<string>();
  readonly #families = new Map<string, { last: number; size: number }>();

  take(wanted: string): string {
    const base = baseOf(wanted);
    const family = this.#families.get(base) ?? { last: 1, size: 0 };
    this.#families.set(base, family);
    family.size++;
    let key = wanted;
    while (this.#taken.has(key)) key = `${base}~${++family.last}`;
    this.#taken.add(key);
    return key;
  }

  release(key: string): void {
    const family = this.#families.get(baseOf(key));
    if (this.#taken.delete(key) && family && --family.size === 0) this.#families.delete(baseOf(key));
  }
}
