import type { Bytes } from '../../../../core/bytes.ts';
import type { Decoder } from './decoder.ts';

const PIECE_BYTES = 262_144;

export const brotli: Decoder = {
  name: 'brotli',
  declaredAs: /^(application\/)?(x-)?(br|brotli)$/,
  async decode(input, emit) {
    const { BrotliDecStream, BrotliStreamResultCode: Code } = await (await import('brotli-dec-wasm')).default;
    const stream = new BrotliDecStream();
    for (let at = 0; ;) {
      const result = stream.dec(input.subarray(at, at + PIECE_BYTES), PIECE_BYTES);
      at += result.input_offset;
      emit(result.buf as Bytes);
      if (result.code === Code.ResultSuccess) break;
      if (result.code === Code.NeedsMoreInput && at >= input.length) throw new Error('it ends too soon');
    }
  },
};
