import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MIB } from '../../core/bytes.ts';
import { isNew } from '../../core/tracking/arrival.ts';
import type { Tracker } from '../../core/tracking/tracker.ts';
import type { PayloadStore } from '../../engine/store/payload-store.ts';
import { WatchStore } from '../../engine/store/watch-store.ts';
import { DiskFolder } from '../files/disk-folder.ts';
import { RunningDigests } from '../files/running-digests.ts';

const MEMORY_BYTES = 64 * MIB;

export interface MonitorStore {
  store: PayloadStore;
  close: () => Promise<void>;
}

/** Verifies payloads without keeping them. One that is too far out of order ends `complete`, not checked. */
export function hashingStore(): MonitorStore {
  const digests = new RunningDigests(MEMORY_BYTES);
  const store: PayloadStore = {
    put: (transfer, { seq }, kind, payload) => isNew(kind) && digests.put(transfer, seq, payload),
    flush: () => Promise.resolve(),
    pieces: () => Promise.resolve(undefined),
    digest: (transfer) => Promise.resolve(digests.digest(transfer)),
    release: (transfer) => Promise.resolve(digests.forget(transfer)),
  };
  return { store, close: () => Promise.resolve() };
}

/** Keeps payloads until they are recorded. */
export async function keepingStore(tracker: Tracker): Promise<MonitorStore> {
  const dir = await mkdtemp(join(tmpdir(), 'segwatch-'));
  const store = new WatchStore({
    scratch: new DiskFolder(dir),
    limits: () => ({ ...tracker.settings, memoryBytes: MEMORY_BYTES }),
    onDropped: (transfer) => tracker.notePayloadDropped(transfer),
  });
  return { store, close: () => store.flush().then(() => rm(dir, { recursive: true, force: true })) };
}
