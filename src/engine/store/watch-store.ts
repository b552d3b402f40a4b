import { KIB, type Bytes } from '../../core/bytes.ts';
import type { Settings } from '../../core/limits.ts';
import { isNew, type Arrival, type ArrivalKind } from '../../core/tracking/arrival.ts';
import { hasHeavyHeaders } from '../../core/tracking/header-budget.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import { SegmentFile } from './append-file.ts';
import type { Folder, Piece } from './folder.ts';
import type { PayloadStore } from './payload-store.ts';
import { TaskQueue } from './task-queue.ts';

/** A segment is a view that keeps its whole frame alive, so a small one, or one with large headers, is copied out of it. */
const COPY_BELOW_BYTES = 16 * KIB;
/** About what a segment costs beyond its bytes: its objects, and a large one's headers. */
const OVERHEAD_BYTES = 600;

/** One transfer's segments by number, and about how much memory they take. */
interface HeldSegments {
  segments: Map<number, Bytes>;
  cost: number;
}

export interface WatchStoreOptions {
  /** Absent where the platform has no file storage. */
  scratch: Folder | undefined;
  limits(): Pick<Settings, 'memoryBytes' | 'scratchBytes'>;
  onDropped(transfer: Transfer): void;
}

/**
 * Copies of watched payloads: in memory up to a limit, then in scratch files, oldest first. With no room
 * left, finished payloads are let go before one that is still arriving.
 */
export class WatchStore implements PayloadStore {
  readonly #options: WatchStoreOptions;
  readonly #inMemory = new Map<Transfer, HeldSegments>();
  readonly #onDisk = new Map<Transfer, SegmentFile>();
  readonly #unwritten = new Set<Transfer>();
  readonly #tasks = new TaskQueue();
  #memoryBytes = 0;
  #diskBytes = 0;
  #fileCount = 0;

  constructor(options: WatchStoreOptions) {
    this.#options = options;
  }

  put(transfer: Transfer, { seq, headers }: Arrival, kind: ArrivalKind, payload: Bytes): void {
    if (!isNew(kind) || transfer.facts.payloadDropped) return;
    const { memoryBytes, scratchBytes } = this.#options.limits();
    const file = this.#onDisk.get(transfer);
    if (file) this.#putOnDisk(transfer, file, seq, payload);
    else {
      const held = this.#inMemory.get(transfer) ?? { segments: new Map<number, Bytes>(), cost: 0 };
      this.#inMemory.set(transfer, held);
      const isCopied = payload.length < COPY_BELOW_BYTES || hasHeavyHeaders(headers);
      held.segments.set(seq, isCopied ? new Uint8Array(payload) : payload);
      held.cost += payload.length + OVERHEAD_BYTES;
      this.#memoryBytes += payload.length + OVERHEAD_BYTES;
      // One that looks too large would only push all others out before it went to disk itself.
      const looksTooLarge =
        transfer.ledger.received === 2 && (held.cost / 2) * transfer.identity.total > memoryBytes;
      if (looksTooLarge) this.#moveToDisk(transfer);
    }
    while (this.#memoryBytes > memoryBytes) {
      const [oldest = transfer] = this.#inMemory.keys();
      if (!this.#moveToDisk(oldest)) this.#drop(leastNeeded(this.#inMemory.keys()) ?? transfer);
    }
    while (this.#diskBytes > scratchBytes) this.#drop(leastNeeded(this.#onDisk.keys()) ?? transfer);
  }

  /** Never rejects: what cannot be written is dropped, and says so. */
  flush(): Promise<void> {
    return this.#tasks.run(async () => {
      for (const transfer of [...this.#unwritten]) {
        this.#unwritten.delete(transfer);
        for (let file = this.#onDisk.get(transfer); file; file = this.#onDisk.get(transfer)) {
          try {
            await file.write(false);
            break;
          } catch {
            const others = [...this.#onDisk.keys()].filter((each) => each !== transfer && each.hasVerdict);
            await this.#dropNow(others[0] ?? transfer);
          }
        }
      }
    });
  }

  async pieces(transfer: Transfer, numbers: Iterable<number>): Promise<Piece[] | undefined> {
    const segments = this.#inMemory.get(transfer)?.segments;
    if (segments) return Array.from(numbers, (seq) => segments.get(seq) ?? new Uint8Array(0));
    await this.flush();
    return this.#onDisk.get(transfer)?.places.extents(numbers);
  }

  async release(transfer: Transfer): Promise<void> {
    const file = this.#forget(transfer);
    if (file) await this.#tasks.run(() => removeQuietly(file));
  }

  #putOnDisk(transfer: Transfer, file: SegmentFile, seq: number, payload: Bytes): void {
    file.put(seq, payload);
    this.#diskBytes += payload.length;
    this.#unwritten.add(transfer);
  }

  #moveToDisk(transfer: Transfer): boolean {
    const { scratch } = this.#options;
    const segments = this.#inMemory.get(transfer)?.segments;
    if (!scratch || !segments) return false;
    this.#forget(transfer);
    const file = new SegmentFile(scratch, `${++this.#fileCount}.data`);
    this.#onDisk.set(transfer, file);
    for (const [seq, payload] of [...segments].sort(([a], [b]) => a - b))
      this.#putOnDisk(transfer, file, seq, payload);
    return true;
  }

  #drop(transfer: Transfer): void {
    void this.release(transfer);
    this.#options.onDropped(transfer);
  }

  /** For use inside a task, which cannot wait for another. */
  async #dropNow(transfer: Transfer): Promise<void> {
    const file = this.#forget(transfer);
    this.#options.onDropped(transfer);
    if (file) await removeQuietly(file);
  }

  #forget(transfer: Transfer): SegmentFile | undefined {
    const file = this.#onDisk.get(transfer);
    this.#memoryBytes -= this.#inMemory.get(transfer)?.cost ?? 0;
    this.#diskBytes -= file?.length ?? 0;
    this.#inMemory.delete(transfer);
    this.#onDisk.delete(transfer);
    return file;
  }
}

/** The oldest that is no longer arriving, or else the largest. */
function leastNeeded(transfers: Iterable<Transfer>): Transfer | undefined {
  let largest: Transfer | undefined;
  for (const each of transfers) {
    if (each.state !== 'receiving') return each;
    if (!largest || each.ledger.bytes > largest.ledger.bytes) largest = each;
  }
  return largest;
}

/** A scratch file that stays behind goes with its folder at the next start. */
async function removeQuietly({ folder, name }: SegmentFile): Promise<void> {
  await folder.remove(name).catch(() => {});
}
