import { decodeMapped } from '../../core/formats/decode.ts';
import { Fields, type Readable } from '../../core/formats/fields.ts';
import { placesOf, type Condition, type Format } from '../../core/formats/format.ts';

// Web-STOMP passes on only headers that are text or 32- or 64-bit integers, and nothing shows that it has
// dropped one. So the page can only notice that a header which a format needs is not there.

export interface AbsentHeader {
  header: string;
  /** Without it, the page cannot place the chunk, tell where its transfer ends, or cut its padding off. */
  hides: 'place' | 'end' | 'length';
  id: string | undefined;
}

/** Follows one source's messages. */
export class DroppedHeaders {
  readonly #format: Format;
  readonly #headers: { field: string; header: string }[];
  /** These have come at least once, so their type is one that gets through. */
  readonly #seen = new Set<string>();
  #hasSeenChunk = false;

  constructor(format: Format) {
    this.#format = format;
    this.#headers = placesOf(format).flatMap(({ path, place }) =>
      place.startsWith('header:')
        ? { field: path.replace(/^(end\.\w+|\w+).*/, '$1'), header: place.slice('header:'.length) }
        : [],
    );
  }

  hasSeen(header: string): boolean {
    return this.#seen.has(header);
  }

  /** The header that Web-STOMP may have taken from this message, if the format cannot do without it. */
  check(message: Readable): AbsentHeader | undefined {
    const format = this.#format;
    for (const { header } of this.#headers)
      if (Object.hasOwn(message.headers, header)) this.#seen.add(header);
    const fields = new Fields(message, format.prefix);
    const id = fields.text(format.id);
    const absent = (hides: AbsentHeader['hides'], header: string | undefined): AbsentHeader | undefined =>
      header === undefined ? undefined : { header, hides, id };
    const lacked = (...names: ('id' | 'index' | 'offset' | 'length')[]): string | undefined =>
      this.#headersOf(names.filter((name) => fields.text(format[name]) === undefined))[0];

    const chunk = decodeMapped(format, message);
    if ('reason' in chunk) {
      // Among chunks that we can read, one with no id is an ordinary message.
      const isOrdinary = this.#hasSeenChunk && format.id !== undefined && id === undefined;
      return isOrdinary ? undefined : absent('place', lacked('id', 'index', 'offset'));
    }
    this.#hasSeenChunk = true;
    const { role, count } = chunk.place;
    if (role === 'end' || role === 'abort') return undefined;

    const endFields = mayBeDropped(format.end?.when) ? ['end.when'] : [];
    if (count === undefined && chunk.labels.size === undefined) {
      if (mayBeDropped(format.last)) endFields.push('last');
      // A sender whose positions get through writes its total in the same way.
      if (!format.last && !format.end && this.#headersOf(['index', 'offset']).length === 0)
        endFields.push('total', 'size');
    }
    const ends = this.#headersOf(endFields);
    return (
      absent('length', lacked('length')) ??
      absent('end', ends.some((header) => this.#seen.has(header)) ? undefined : ends[0])
    );
  }

  #headersOf(fields: string[]): string[] {
    return this.#headers.filter(({ field }) => fields.includes(field)).map(({ header }) => header);
  }
}

/** A test against text says that the sender writes text. */
function mayBeDropped(condition: Condition | undefined): boolean {
  return typeof condition !== 'object' || typeof condition.is !== 'string';
}
