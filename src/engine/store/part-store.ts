import type { Bytes } from '../../core/bytes.ts';
import { messageOf, SegwatchError } from '../../core/errors.ts';
import type { Arrival, ArrivalKind } from '../../core/tracking/arrival.ts';
import type { PlainMessage } from '../../core/tracking/plain-message.ts';
import { fromRecord } from '../../core/tracking/record.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import type { Platform } from '../platform.ts';
import { Staging } from '../staging.ts';
import { FinishedIds } from './finished-ids.ts';
import type { Folder, Piece } from './folder.ts';
import { readIndex } from './part-index.ts';
import { DATA_SUFFIX, INDEX_SUFFIX, Part } from './part.ts';
import type { PayloadStore } from './payload-store.ts';
import { TaskQueue } from './task-queue.ts';

export interface Restored {
  transfers: Transfer[];
  messages: PlainMessage[];
  /** Index files that this version cannot read. They and their data are left untouched. */
  unreadable: string[];
}

/** What was consumed from one queue. Only `release` deletes any of it. The caller keeps other writers out. */
export class PartStore implements PayloadStore {
  readonly finishedIds: FinishedIds;
  readonly #folder: Folder;
  readonly #platform: Platform;
  readonly #transfers = new Map<Transfer, Part>();
  readonly #messages = new Map<PlainMessage, Part>();
  readonly #unwritten = new Map<Part, Transfer | undefined>();
  readonly #staging = new Staging();
  readonly #tasks = new TaskQueue();

  constructor(folder: Folder, platform: Platform) {
    this.#folder = folder;
    this.#platform = platform;
    this.finishedIds = new FinishedIds(folder);
  }

  get transferCount(): number {
    return this.#transfers.size;
  }

  get messageCount(): number {
    return this.#messages.size;
  }

  /** Call once, before anything else. */
  async restore(): Promise<Restored> {
    await this.finishedIds.load();
    const names = new Set(await this.#folder.list());
    const unreadable: string[] = [];
    for (const file of names) {
      const name = file.slice(0, file.lastIndexOf('.'));
      if (file.endsWith(DATA_SUFFIX) && !names.has(name + INDEX_SUFFIX)) await this.#folder.remove(file);
      if (file.endsWith(INDEX_SUFFIX) && !(await this.#restorePart(name))) unreadable.push(file);
    }
    return {
      transfers: [...this.#transfers.keys()].sort((a, b) => a.identity.startedAt - b.identity.startedAt),
      messages: [...this.#messages.keys()].sort((a, b) => a.at - b.at),
      unreadable,
    };
  }

  put(transfer: Transfer, arrival: Arrival, kind: ArrivalKind, payload: Bytes): void {
    let part = this.#transfers.get(transfer);
    if (!part) {
      part = new Part(this.#folder, this.#staging, this.#platform.newId());
      part.beginTransfer(transfer);
      this.#transfers.set(transfer, part);
    }
    part.putSegment(transfer, arrival, kind, payload);
    this.#unwritten.set(part, transfer);
  }

  touch(transfer: Transfer): void {
    const part = this.#transfers.get(transfer);
    if (part) this.#unwritten.set(part, transfer);
  }

  putMessage(message: PlainMessage, body: Bytes): void {
    const part = new Part(this.#folder, this.#staging, this.#platform.newId());
    part.putMessage(message, body);
    this.#messages.set(message, part);
    this.#unwritten.set(part, undefined);
  }

  flush(): Promise<void> {
    return this.#tasks.run(async () => {
      for (const [part, transfer] of [...this.#unwritten]) {
        if (!this.#unwritten.delete(part)) continue;
        try {
          await part.write(transfer);
        } catch (cause) {
          this.#unwritten.set(part, transfer);
          throw new SegwatchError(
            'storage',
            `What was consumed could not be stored (${messageOf(cause)}). Make room; nothing is lost, ` +
              'since the broker keeps all that was not stored.',
            { cause },
          );
        }
      }
    });
  }

  async pieces(transfer: Transfer, numbers: Iterable<number>): Promise<Piece[] | undefined> {
    // A full disk must not keep the user from saving what is already on it.
    if (!transfer.hasVerdict) await this.flush();
    return this.#transfers.get(transfer)?.data.places.extents(numbers);
  }

  messagePieces(message: PlainMessage): Piece[] | undefined {
    return this.#messages.get(message)?.data.places.extents([0]);
  }

  partName(transfer: Transfer): string | undefined {
    return this.#transfers.get(transfer)?.name;
  }

  /** A good transfer's id is remembered, so that its stragglers are answered with `done`. */
  async release(
    transfer: Transfer,
    isGood = transfer.state === 'verified' || transfer.state === 'complete',
  ): Promise<void> {
    const part = this.#transfers.get(transfer);
    const { id } = transfer.labels;
    if (!part) return;
    this.#transfers.delete(transfer);
    // Deleting is how room is made, so it goes ahead even if the id cannot be written.
    if (id && isGood) {
      const write = this.finishedIds.add(id);
      void this.#tasks.run(write).catch(() => {});
    }
    await this.#remove(part);
  }

  async releaseMessage(message: PlainMessage): Promise<void> {
    const part = this.#messages.get(message);
    this.#messages.delete(message);
    if (part) await this.#remove(part);
  }

  #remove(part: Part): Promise<void> {
    return this.#tasks.run(() => {
      this.#unwritten.delete(part);
      return part.remove();
    });
  }

  async #restorePart(name: string): Promise<boolean> {
    const folder = this.#folder;
    const indexName = name + INDEX_SUFFIX;
    const bytes = await folder.read(indexName, 0, await folder.size(indexName));
    const found = readIndex(bytes, await folder.size(name + DATA_SUFFIX));
    if (found.kind === 'unreadable') return false;
    if (found.kind === 'transfer' && found.record.log.seq.length > 0) {
      if (found.indexBytes < bytes.length) await folder.truncate(indexName, found.indexBytes);
      this.#transfers.set(fromRecord(found.record, 'consumed'), new Part(folder, this.#staging, name, found));
    } else if (found.kind === 'message') {
      const part = new Part(folder, this.#staging, name);
      part.data.places.locate(0, 0, found.message.size);
      this.#messages.set(found.message, part);
    } else await new Part(folder, this.#staging, name).remove();
    return true;
  }
}
