import { base64 } from './base64.ts';
import { brotli } from './brotli.ts';
import type { Decoder } from './decoder.ts';
import { gzip, rawDeflate, zlib } from './deflate.ts';
import { zstd } from './zstd.ts';

export const DECODERS: Decoder[] = [gzip, zlib, rawDeflate, zstd, brotli, base64];
