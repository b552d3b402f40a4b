import { decodeText, encodeText } from '../../core/bytes.ts';
import { LIMITS } from '../../core/limits.ts';
import { fromRecord, recordSchema, toRecord } from '../../core/tracking/record.ts';
import { CONSUMED, type Transfer } from '../../core/tracking/transfer.ts';
import { readJson } from '../../core/wire/json.ts';
import type { Folder } from './folder.ts';
import { TaskQueue } from './task-queue.ts';

/** The version is in the name. The number counts up, and the two latest files are kept. */
const NAME = /^finished-(\d+)\.v2$/;
const nameOf = (generation: number): string => `finished-${generation}.v2`;

/**
 * The records of transfers that were handed over and whose parts are gone, one JSON value a line. Their
 * fingerprints tell a repeated segment from a new one after a restart.
 */
export class FinishedLog {
  readonly #folder: Folder;
  readonly #tasks = new TaskQueue();
  #file = { generation: 1, bytes: 0, transfers: 0, segments: 0 };

  constructor(folder: Folder) {
    this.#folder = folder;
  }

  /** Call once, before anything else. The oldest is first. */
  async load(): Promise<Transfer[]> {
    const generations = (await this.#folder.list())
      .flatMap((name) => NAME.exec(name)?.[1] ?? [])
      .map(Number)
      .sort((a, b) => a - b);
    const transfers: Transfer[] = [];
    for (const generation of generations) {
      const bytes = await this.#folder.size(nameOf(generation));
      this.#file = { generation, bytes, transfers: 0, segments: 0 };
      for (const line of decodeText(await this.#folder.read(nameOf(generation), 0, bytes)).split('\n')) {
        const record = readJson(recordSchema, line);
        if (!record) continue;
        transfers.push(fromRecord(record, CONSUMED));
        this.#count(record.log.seq.length);
      }
    }
    return transfers;
  }

  add(transfer: Transfer): Promise<void> {
    // Each line begins with its break, so that a torn one cannot swallow the next.
    const line = encodeText(`\n${JSON.stringify(toRecord(transfer))}`);
    return this.#tasks.run(async () => {
      const { generation, transfers, segments } = this.#file;
      if (transfers >= LIMITS.rememberedTransfers || segments >= LIMITS.rememberedSegments) {
        await this.#folder.remove(nameOf(generation - 1));
        this.#file = { generation: generation + 1, bytes: 0, transfers: 0, segments: 0 };
      }
      const name = nameOf(this.#file.generation);
      await this.#folder.write(name, this.#file.bytes, [line]);
      await this.#folder.sync(name);
      this.#file.bytes += line.length;
      this.#count(transfer.ledger.log.seq.length);
    });
  }

  #count(segments: number): void {
    this.#file.transfers++;
    this.#file.segments += segments;
  }
}
