import { safeFileName } from '../../core/text/file-name.ts';

/** Long enough for the user to answer a "save as" question. */
const URL_LIFE_MS = 120_000;

export function saveFile(blob: Blob, name: string): void {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement('a'), { href, download: safeFileName(name, 'payload.bin') }).click();
  setTimeout(() => URL.revokeObjectURL(href), URL_LIFE_MS);
}
