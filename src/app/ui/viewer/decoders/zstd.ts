import { MIB, type Bytes } from '../../../../core/bytes.ts';
import { largestZstdWindow } from '../../../../core/preview/zstd-window.ts';
import type { Decoder } from './decoder.ts';

/** The same limit as the `zstd` command has by default. */
const MAX_WINDOW_MIB = 128;

export const zstd: Decoder = {
  name: 'zstd',
  declaredAs: /^(application\/)?(x-)?zstd$|\+zstd$/,
  signature: /^28b52ffd/,
  async decode(input, emit) {
    if (largestZstdWindow(input) > MAX_WINDOW_MIB * MIB)
      throw new Error(`it asks for over ${MAX_WINDOW_MIB} MiB of memory, the limit of this preview`);
    const { Decompress } = await import('fzstd');
    new Decompress((piece) => emit(piece as Bytes)).push(input, true);
  },
};
