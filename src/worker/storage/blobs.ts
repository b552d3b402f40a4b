import { MIB, type Bytes } from '../../core/bytes.ts';
import { invalid } from '../../core/errors.ts';
import { readPieces, sizeOf, type Extent, type Piece } from '../../engine/store/folder.ts';
import { OpfsFolder } from './opfs-folder.ts';

/** Smaller results are copied, so that they outlive any change to their file. */
const COPY_BELOW_BYTES = 8 * MIB;
/** The time that a download is given: enough to answer a "save as" question, and to write to a slow disk. */
const DOWNLOAD_START_MS = 300_000;
const DOWNLOAD_BYTES_PER_MS = 5_000;

/** A file that the user chose, which can change or vanish under us. */
class ChosenFile {
  readonly blob: Blob;

  constructor(blob: Blob) {
    this.blob = blob;
  }

  read(_name: string, offset: number, length: number): Promise<Bytes> {
    return readChosen(() => readSlice(this.blob, offset, length));
  }
}

export async function readSlice(blob: Blob, offset: number, length: number): Promise<Bytes> {
  return new Uint8Array(await blob.slice(offset, offset + length).arrayBuffer());
}

/** Explains a failure to read a file that the user chose. */
export async function readChosen(read: () => Promise<Bytes>): Promise<Bytes> {
  try {
    return await read();
  } catch {
    throw invalid(
      'The file cannot be read: it was changed or moved after it was chosen, or is a folder. Choose it again.',
    );
  }
}

export function blobExtent(blob: Blob): Extent {
  return { folder: new ChosenFile(blob), name: '', offset: 0, length: blob.size };
}

/** A blob that stays readable for a download of `downloadBytes`, even if its files are removed meanwhile. */
export function toDownload(pieces: readonly Piece[], downloadBytes = sizeOf(pieces)): Promise<Blob> {
  return toBlob(pieces, DOWNLOAD_START_MS + downloadBytes / DOWNLOAD_BYTES_PER_MS);
}

/** Large stretches of files are referred to, not read, so a payload of any size costs no memory. */
export async function toBlob(pieces: readonly Piece[], loanMs = 0): Promise<Blob> {
  const parts: BlobPart[] = [];
  const copies = sizeOf(pieces) < COPY_BELOW_BYTES;
  let open: { extent: Extent; file: Blob | undefined } | undefined;
  for (const piece of pieces) {
    if (piece instanceof Uint8Array) {
      parts.push(piece);
      continue;
    }
    if (!copies && (open?.extent.folder !== piece.folder || open.extent.name !== piece.name)) {
      if (loanMs > 0 && piece.folder instanceof OpfsFolder) await piece.folder.lend(piece.name, loanMs);
      open = { extent: piece, file: await fileOf(piece) };
    }
    if (open?.file) parts.push(open.file.slice(piece.offset, piece.offset + piece.length));
    else for await (const bytes of readPieces([piece])) parts.push(bytes);
  }
  // Never the sender's own type: a blob that the browser took for HTML could run as this origin.
  return new Blob(parts, { type: 'application/octet-stream' });
}

async function fileOf({ folder, name }: Extent): Promise<Blob | undefined> {
  if (folder instanceof ChosenFile) return folder.blob;
  return folder instanceof OpfsFolder ? folder.file(name) : undefined;
}
