import { messageOf } from '../../../../core/errors.ts';
import { hasControlBytes } from '../../../../core/preview/decode-text.ts';
import type { BinaryTree } from '../../../../core/preview/token-tree.ts';
import { treeViews } from '../tree-views.tsx';
import type { Viewer } from './viewer.ts';

// These have no signature. One is guessed only if the bytes are no text, and read as one value to the end.

/** Where the end is not at hand, this many values must read well. */
const CONVINCING_COUNT = 100;

export const messagePack: Viewer = {
  ...treeViewer(
    'MessagePack',
    async () => (await import('../../../../core/preview/message-pack.ts')).readMessagePack,
  ),
  declaredAs: /[/+.](x-)?(msgpack|messagepack)$/,
  // An array or a map.
  mayFit: ({ bytes: [first = 0] }) => first >> 5 === 0b100 || (first >= 0xdc && first <= 0xdf),
};

export const cbor: Viewer = {
  ...treeViewer('CBOR', async () => (await import('../../../../core/preview/cbor.ts')).readCbor),
  declaredAs: /[/+](x-)?cbor(-seq)?$/,
  // An array, a map, or the tag that says "CBOR".
  mayFit: ({ bytes: [first = 0, second] }) => first >> 6 === 0b10 || (first === 0xd9 && second === 0xd9),
};

export const protobuf: Viewer = {
  ...treeViewer('Protobuf', async () => (await import('../../../../core/preview/protobuf.ts')).readProtobuf),
  declaredAs: /[/+.-]proto(buf)?$/,
  // A field from 1 to 15 that is a number or has a length.
  mayFit: ({ bytes: [first = 0], text }) =>
    first >= 8 && first < 0x80 && [0, 1, 2, 5].includes(first & 7) && hasControlBytes(text) && !isWords(text),
};

/** Text in an unexpected encoding has invalid bytes too, but few or no control characters. */
function isWords(text: string): boolean {
  return !text.startsWith('\n') && !hasControlBytes(text.replaceAll('\uFFFD', ''));
}

function treeViewer(
  name: string,
  load: () => Promise<(bytes: Uint8Array, isCut: boolean) => BinaryTree>,
): Pick<Viewer, 'name' | 'read'> {
  return {
    name,
    async read({ bytes, isCut }, isGuess) {
      const readTree = await load();
      try {
        const { root, count, isSequence, note } = readTree(bytes, isCut);
        if (isGuess && (isSequence || (isCut && count < CONVINCING_COUNT))) return undefined;
        return { format: isGuess ? `likely ${name}` : name, views: treeViews(root), note };
      } catch (error) {
        if (isGuess) return undefined;
        throw new Error(`It could not be read as ${name}: ${messageOf(error)}.`, { cause: error });
      }
    },
  };
}
