import { decodeText, toHex, type Bytes } from '../bytes.ts';
import type { Headers } from '../wire/headers.ts';
import type { Condition, Field, Format } from './format.ts';
import { PROPERTIES } from './properties.ts';

/** What a format can read of a message. */
export interface Readable {
  body: Bytes;
  headers: Headers;
  routingKey: string;
}

const utf8 = new TextDecoder();

/** Finds in one message the values that a mapping names. */
export class Fields {
  /** What follows the binary prefix. Undefined if the body is too short for that. */
  readonly rest: Bytes | undefined;
  readonly #message: Readable;
  readonly #prefix = new Map<string, string>();
  #json: { value: unknown } | undefined;

  constructor(message: Readable, prefix: Format['prefix'] = []) {
    this.#message = message;
    this.rest = this.#readPrefix(prefix);
  }

  /** Undefined if the message lacks it. */
  text(field: Field | undefined): string | undefined {
    if (field === undefined) return undefined;
    if (Array.isArray(field)) return field.map((each) => this.text(each)).find((each) => each !== undefined);
    if (typeof field === 'string') {
      const value = this.value(field);
      return ['string', 'number', 'boolean'].includes(typeof value) && value !== ''
        ? String(value)
        : undefined;
    }
    const { split, part } = field;
    const parts = this.text(field.field)?.split(split);
    return (
      (typeof part === 'number'
        ? parts?.at(part)
        : parts?.slice(part[0], part[1] || undefined).join(split)) || undefined
    );
  }

  /** `no-data` is for the caller to decide. */
  holds(condition: Condition | undefined): boolean {
    if (condition === undefined) return false;
    if (typeof condition === 'string') return /^(true|yes|1)$/i.test(this.text(condition) ?? '');
    const value = this.text(condition.field)?.toLowerCase();
    return condition.is === undefined ? value !== undefined : value === `${condition.is}`.toLowerCase();
  }

  value(place: string): unknown {
    const { headers, routingKey } = this.#message;
    const colon = place.indexOf(':');
    const name = place.slice(colon + 1);
    switch (place.slice(0, colon)) {
      case 'header':
        return Object.hasOwn(headers, name) ? headers[name] : undefined;
      case 'property':
        return headers[PROPERTIES[name] ?? ''];
      case 'prefix':
        return this.#prefix.get(name);
      case 'json':
        return name.split('.').reduce(memberOf, (this.#json ??= { value: this.#parse() }).value);
      default:
        return place === 'key' ? routingKey : undefined;
    }
  }

  #parse(): unknown {
    try {
      return JSON.parse(utf8.decode(this.rest));
    } catch {
      return undefined;
    }
  }

  #readPrefix(prefix: NonNullable<Format['prefix']>): Bytes | undefined {
    const { body } = this.#message;
    let at = 0;
    for (const { name, type, length } of prefix) {
      const isNumber = type !== 'text' && type !== 'bytes';
      const given = typeof length === 'string' ? this.#prefix.get(length) : length;
      const size = isNumber ? parseInt(type.slice(1)) / 8 : Number(given);
      if (at + size > body.length) return undefined;
      const bytes = body.subarray(at, (at += size));
      if (!isNumber) this.#prefix.set(name, type === 'text' ? decodeText(bytes) : toHex(bytes));
      else
        this.#prefix.set(name, `${BigInt(`0x${toHex(type.endsWith('le') ? bytes.toReversed() : bytes)}`)}`);
    }
    return at === 0 ? body : body.subarray(at);
  }
}

function memberOf(value: unknown, key: string): unknown {
  return typeof value === 'object' && value && Object.hasOwn(value, key)
    ? (value as Record<string, unknown>)[key]
    : undefined;
}
