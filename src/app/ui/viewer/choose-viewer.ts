import { messageOf } from '../../../core/errors.ts';
import { VIEWERS } from './viewers/list.ts';
import type { Content, Reading, Viewer } from './viewers/viewer.ts';

/** The choice of no viewer, which leaves Text and Hex. */
export const PLAIN = 'Text or bytes';

export interface Shown {
  viewer?: Viewer;
  reading?: Reading;
  notes: string[];
}

/** Reads with the viewer that the user chose; or else with that of a declared type, and then any that fits. */
export async function readContent(content: Content, types: string[], chosen?: string): Promise<Shown> {
  const asked = chosen
    ? VIEWERS.filter(({ name }) => name === chosen)
    : types.flatMap((type) => VIEWERS.filter(({ declaredAs }) => declaredAs?.test(type)));
  const guessed = chosen ? [] : VIEWERS.filter((viewer) => viewer.mayFit(content));
  const notes: string[] = [];
  for (const viewer of new Set([...asked, ...guessed])) {
    const isGuess = !asked.includes(viewer);
    try {
      const reading = await viewer.read(content, isGuess);
      if (reading) return { viewer, reading, notes: reading.note ? [...notes, reading.note] : notes };
    } catch (error) {
      notes.push(messageOf(error));
      // It began like this format, so a later guess would be a worse one.
      if (isGuess || viewer.mayFit(content)) break;
    }
  }
  return { notes };
}
