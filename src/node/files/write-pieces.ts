import { writeFile } from 'node:fs/promises';
import { readPieces, type Piece } from '../../engine/store/folder.ts';
import { withFile } from './file-io.ts';

/** Writes and syncs a whole file. */
export function writePieces(path: string, pieces: readonly Piece[]): Promise<void> {
  return withFile(path, 'w', async (file) => {
    await writeFile(file, readPieces(pieces));
    await file.sync();
  });
}
