import { Tokenizer, Type } from 'cborg';
import { messageOf } from '../errors.ts';
import { treeOfTokens, type BinaryTree, type Token } from './token-tree.ts';

/** This tag only says that what follows is CBOR. */
const SELF_DESCRIBED = 55_799;

export function readCbor(bytes: Uint8Array, isCut: boolean): BinaryTree {
  return treeOfTokens(tokensOf(bytes, isCut), isCut);
}

function* tokensOf(bytes: Uint8Array, isCut: boolean): Generator<Token, void> {
  const tokenizer = new Tokenizer(bytes, { allowBigInt: true });
  try {
    while (!tokenizer.done()) {
      const { type, value } = tokenizer.next() as { type: Type; value: unknown };
      if (type === Type.array) yield { kind: 'array', length: Number(value) };
      else if (type === Type.map) yield { kind: 'object', length: Number(value) };
      else if (type === Type.break) yield { kind: 'break' };
      else if (type !== Type.tag) yield { kind: 'value', value };
      else if (value !== SELF_DESCRIBED) yield { kind: 'tag', name: `tag ${String(value)}` };
    }
  } catch (error) {
    const reason = messageOf(error).replace('CBOR decode error: ', '');
    if (!reason.includes('not enough data')) throw new Error(reason, { cause: error });
    if (!isCut) throw new Error('it ends in the middle of a value', { cause: error });
  }
}
