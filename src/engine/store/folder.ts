import { joinBytes, type Bytes } from '../../core/bytes.ts';

/** A flat folder of files: OPFS in the browser, a directory in Node. A write creates its file. */
export interface Folder {
  list(): Promise<string[]>;
  /** 0 for a file that does not exist. */
  size(name: string): Promise<number>;
  /** Returns fewer bytes at the end of the file. */
  read(name: string, offset: number, length: number): Promise<Bytes>;
  /**
   * Writes everything or rejects. The explicit offset makes it safe to repeat after a failure. The chunks
   * are valid only until it settles.
   */
  write(name: string, offset: number, chunks: readonly Bytes[]): Promise<void>;
  /** Resolves once what was written would survive a crash. */
  sync(name: string): Promise<void>;
  truncate(name: string, size: number): Promise<void>;
  remove(name: string): Promise<void>;
}

export interface Extent {
  folder: Pick<Folder, 'read'>;
  name: string;
  offset: number;
  length: number;
}

/** A stretch of a payload, in memory or in a file. */
export type Piece = Bytes | Extent;

const READ_BYTES = 4 * 1024 * 1024;

export function sizeOf(pieces: readonly Piece[]): number {
  return pieces.reduce((sum, piece) => sum + piece.length, 0);
}

export async function joinPieces(pieces: readonly Piece[]): Promise<Bytes> {
  const chunks: Bytes[] = [];
  for await (const chunk of readPieces(pieces)) chunks.push(chunk);
  return chunks.length === 1 && chunks[0] ? chunks[0] : joinBytes(chunks);
}

export async function* readPieces(pieces: readonly Piece[]): AsyncGenerator<Bytes> {
  for (const piece of pieces) {
    if (piece instanceof Uint8Array) yield piece;
    else {
      for (let done = 0; done < piece.length; done += READ_BYTES) {
        yield await piece.folder.read(
          piece.name,
          piece.offset + done,
          Math.min(READ_BYTES, piece.length - done),
        );
      }
    }
  }
}
