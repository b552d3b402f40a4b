import type { Bytes } from '../../core/bytes.ts';
import { invalid } from '../../core/errors.ts';
import { encodeDamaged, type Step } from '../../core/sending/faults.ts';
import { HEADER, writeLabels, type Headers, type TransferLabels } from '../../core/wire/headers.ts';
import { countSegments } from '../../core/wire/segment.ts';
import type { Hasher, Platform } from '../platform.ts';
import type { Payload } from './payload.ts';

/** Cuts one payload into messages, in any order, and hashes it on the way. One call at a time. */
export class Segmenter {
  readonly total: number;
  /** Known once the last segment has been made, or `digest` has resolved. */
  sha256: string | undefined;

  readonly #payload: Payload;
  readonly #segmentSize: number;
  readonly #hasher: Hasher;
  readonly #headers: Headers;
  readonly #isBare: boolean;
  #hashedBelow = 0;

  /** With no labels, the messages carry `extra` alone. */
  constructor(
    payload: Payload,
    segmentSize: number,
    platform: Platform,
    labels?: TransferLabels,
    extra?: Headers,
  ) {
    this.total = countSegments(payload.size, segmentSize);
    this.#payload = payload;
    this.#segmentSize = segmentSize;
    this.#hasher = platform.createHasher();
    this.#isBare = !labels;
    this.#headers = { ...extra, ...(labels && writeLabels({ ...labels, size: payload.size })) };
  }

  async message({ seq, damage }: Step): Promise<{ prefix: Bytes; body: Bytes; headers: Headers }> {
    if (this.#hashedBelow < seq) await this.#hashBelow(seq);
    const payload = await this.#read(seq);
    if (seq === this.#hashedBelow) this.#hash(payload);
    const parts = encodeDamaged({ seq, total: this.total, payload }, damage);
    if (seq < this.total - 1 || this.#isBare) return { ...parts, headers: this.#headers };
    return { ...parts, headers: { ...this.#headers, [HEADER.sha256]: await this.digest() } };
  }

  async digest(): Promise<string> {
    await this.#hashBelow(this.total);
    return (this.sha256 ??= await this.#hasher.digest());
  }

  /** Catches up over segments that a fault plan skipped. */
  async #hashBelow(end: number): Promise<void> {
    while (this.#hashedBelow < end) this.#hash(await this.#read(this.#hashedBelow));
  }

  #hash(payload: Bytes): void {
    this.#hasher.update(payload);
    this.#hashedBelow++;
  }

  async #read(seq: number): Promise<Bytes> {
    const offset = seq * this.#segmentSize;
    const length = Math.min(this.#segmentSize, this.#payload.size - offset);
    const bytes = await this.#payload.read(offset, length);
    if (bytes.length !== length)
      throw invalid('The input became shorter while it was being sent. Send it again.');
    return bytes;
  }
}
