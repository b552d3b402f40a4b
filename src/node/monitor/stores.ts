import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MIB } from '../../core/bytes.ts';
import type { Tracker } from '../../core/tracking/tracker.ts';
import type { PayloadStore } from '../../engine/store/payload-store.ts';
import { WatchStore } from '../../engine/store/watch-store.ts';
import { DiskFolder } from '../files/disk-folder.ts';

const MEMORY_BYTES = 64 * MIB;

export interface MonitorStore {
  store: PayloadStore;
  close: () => Promise<void>;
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
