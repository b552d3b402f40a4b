import { storedVersionOf } from '../core/tracking/record.ts';
import type { Transfer } from '../core/tracking/transfer.ts';
import { captureStart, captureEntry, openCapture } from '../engine/capture/capture-file.ts';
import type { Receiver } from '../engine/receive/receiver.ts';
import { readPieces, type Piece } from '../engine/store/folder.ts';
import { browserPlatform } from './platform.ts';
import { blobExtent, toDownload } from './storage/blobs.ts';

export async function saveCapture(
  receiver: Receiver,
  transfers: Transfer[],
  withPayloads: boolean,
): Promise<Blob> {
  const parts: BlobPart[] = [captureStart(transfers.some((each) => storedVersionOf(each) === 2) ? 2 : 1)];
  const totalBytes = transfers.reduce((sum, { ledger }) => sum + ledger.bytes, 0);
  for (const transfer of transfers.toSorted((a, b) => a.identity.startedAt - b.identity.startedAt)) {
    const readSegments = async (numbers: number[]): Promise<Piece[] | undefined> =>
      withPayloads ? receiver.pieces(transfer, numbers) : undefined;
    const entry = await captureEntry(transfer, readSegments);
    if (transfer.isWhole) parts.push(await toDownload(entry, totalBytes));
    // Its file may still grow, which would spoil a blob that referred to it.
    else for await (const bytes of readPieces(entry)) parts.push(bytes);
  }
  return new Blob(parts, { type: 'application/octet-stream' });
}

export async function showCapture(
  receiver: Receiver,
  file: Blob,
  onProgress: (share: number) => void,
): Promise<{ keys: string[]; warning?: string }> {
  const { transfers, store, warning } = await openCapture(blobExtent(file), browserPlatform, onProgress);
  for (const transfer of transfers) receiver.adopt(transfer, store);
  return { keys: transfers.map(({ identity }) => identity.key), warning };
}
