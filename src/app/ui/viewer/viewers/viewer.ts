import type { ReactNode } from 'react';
import type { Bytes } from '../../../../core/bytes.ts';

/** A payload after its decoders. */
export interface Content {
  /** Its start, as bytes and as text. */
  bytes: Bytes;
  text: string;
  /** It goes on after `bytes`. */
  isCut: boolean;
  /** All of it, unless a decoder stopped early. */
  whole?: Blob;
}

export interface Reading {
  /** The format, if there is more to say than the viewer's name. */
  format?: string;
  /** Each gets a button, and the first is shown. Text and Hex are added to them. */
  views: Record<string, ReactNode>;
  note?: string;
}

/** Shows one format. To add one, write a file beside this and name it in `list.ts`. */
export interface Viewer {
  name: string;
  /** Matches its media types. */
  declaredAs?: RegExp;
  /** It reads `text`, so the encoding matters. */
  isText?: boolean;
  /** A quick look, with no library: is it worth reading content that nobody said is of this format? */
  mayFit(content: Content): boolean;
  /**
   * Throws an error that says what is wrong, in a whole sentence. With `isGuess`, it resolves to
   * undefined for content that is likely something else.
   */
  read(content: Content, isGuess: boolean): Promise<Reading | undefined> | Reading | undefined;
}
