import { encodeText } from '../bytes.ts';

const LONGEST_BYTES = 200;

/** A sender's name for a payload, made safe as one file name on any system. */
export function safeFileName(name: string | undefined, fallback: string): string {
  let safe = (name?.split(/[/\\]/).findLast(Boolean) ?? '')
    .replace(/[\p{Cc}\p{Bidi_Control}<>:"|?*]/gu, '_')
    .replace(/^[. -]+/, '')
    .replace(/^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)/i, '_$1');
  const extension = /\.\w{1,10}$/.exec(safe)?.[0] ?? '';
  const stem = [...safe.slice(0, safe.length - extension.length)].slice(0, LONGEST_BYTES);
  while (encodeText(stem.join('') + extension).length > LONGEST_BYTES) stem.pop();
  safe = (stem.join('') + extension).replace(/[. ]+$/, '');
  return safe || fallback;
}
