import * as v from 'valibot';
import { decodeText, encodeText } from '../../core/bytes.ts';
import { LIMITS } from '../../core/limits.ts';
import { readJson } from '../../core/wire/json.ts';
import type { Folder } from './folder.ts';

/** The version is in the name: one JSON string a line. */
const FILE = 'finished-ids.v1';

/** Ids of good transfers whose parts are gone, so that a late segment of one begins nothing. */
export class FinishedIds {
  readonly #folder: Folder;
  #ids = new Set<string>();
  #fileBytes = 0;

  constructor(folder: Folder) {
    this.#folder = folder;
  }

  has(id: string): boolean {
    return this.#ids.has(id);
  }

  async load(): Promise<void> {
    this.#fileBytes = await this.#folder.size(FILE);
    if (this.#fileBytes === 0) return;
    const lines = decodeText(await this.#folder.read(FILE, 0, this.#fileBytes)).split('\n');
    this.#ids = new Set(lines.flatMap((line) => readJson(v.string(), line) ?? []));
  }

  /** It counts at once. The returned function writes it down; run one at a time. */
  add(id: string): () => Promise<void> {
    this.#ids.add(id);
    return () => this.#write(id);
  }

  async #write(id: string): Promise<void> {
    let added = [id];
    if (this.#ids.size >= 2 * LIMITS.rememberedIds) {
      added = [...this.#ids].slice(-LIMITS.rememberedIds);
      this.#ids = new Set(added);
      await this.#folder.truncate(FILE, (this.#fileBytes = 0));
    }
    // Each line begins with its break, so that a torn one cannot swallow the next.
    const bytes = encodeText(added.map((each) => `\n${JSON.stringify(each)}`).join(''));
    await this.#folder.write(FILE, this.#fileBytes, [bytes]);
    await this.#folder.sync(FILE);
    this.#fileBytes += bytes.length;
  }
}
