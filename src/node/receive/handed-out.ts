import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { Bytes } from '../../core/bytes.ts';
import type { Transfer } from '../../core/tracking/transfer.ts';
import { readPieces } from '../../engine/store/folder.ts';
import type { ReceivedTransfer } from '../api.ts';
import type { Session } from './session.ts';

export interface HandedOut {
  received: ReceivedTransfer;
  /** Counts one failure of its handler, and resolves to whether it may be tried again. */
  stumble(reason: string): Promise<boolean>;
}

/** A transfer as the library's user holds it. The first of `done` and `fail` settles it. */
export function handOut(transfer: Transfer, session: Session): HandedOut {
  const { labels, ledger, facts } = transfer;
  let settled: Promise<void> | undefined;
  async function* chunks(): AsyncGenerator<Bytes> {
    yield* readPieces(await session.folder.pieces(transfer));
  }

  const received: ReceivedTransfer = {
    ...{
      id: labels.id,
      name: labels.name,
      type: labels.type,
      size: ledger.bytes,
      sha256: facts.digest,
      headers: facts.headers,
    },
    state: transfer.state === 'verified' ? 'verified' : 'complete',
    stream: () => Readable.from(chunks(), { objectMode: false }),
    bytes: () => buffer(chunks()),
    json: async () => JSON.parse(new TextDecoder().decode(await received.bytes())) as unknown,
    save: () => session.onDisk(() => session.folder.save(transfer)),
    done: () => (settled ??= session.done(transfer)),
    fail: (reason) => (settled ??= session.fail(transfer, reason)),
  };

  async function stumble(reason: string): Promise<boolean> {
    if (settled) return settled.then(() => false);
    if (!(await session.onDisk(() => session.folder.noteFailure(transfer)))) return true;
    await received.fail(`its handler failed twice: ${reason}`);
    return false;
  }
  return { received, stumble };
}
