import { joinBytes, toHex, type Bytes } from '../../../core/bytes.ts';
import { messageOf } from '../../../core/errors.ts';
import { imageTypeOf } from '../../../core/preview/sniff.ts';
import { DECODERS } from './decoders/list.ts';
import { PREVIEW_BYTES, WHOLE_BYTES } from './limits.ts';

// Runs one step of the chain, away from the page, which ends this worker when it answers or takes too long.

export interface StepRequest {
  name: string;
  blob: Blob;
  /** Another step is known to follow. */
  isInner: boolean;
}

export interface StepResult {
  blob: Blob;
  /** It stopped at a limit. */
  isCut: boolean;
  error?: string;
}

class Enough extends Error {}

async function runStep({ name, blob, isInner }: StepRequest): Promise<StepResult> {
  const pieces: Bytes[] = [];
  let length = 0;
  let limit = isInner ? WHOLE_BYTES : PREVIEW_BYTES;
  function emit(piece: Bytes): void {
    pieces.push(piece);
    length += piece.length;
    if (length > limit && limit < WHOLE_BYTES && isNeededWhole(joinBytes(pieces))) limit = WHOLE_BYTES;
    if (length > limit) throw new Enough();
  }

  let isCut = blob.size > WHOLE_BYTES;
  let error: string | undefined;
  try {
    const input = new Uint8Array(await blob.slice(0, WHOLE_BYTES).arrayBuffer());
    await DECODERS.find((decoder) => decoder.name === name)?.decode(input, emit);
  } catch (thrown) {
    if (thrown instanceof Enough) isCut = true;
    else error = messageOf(thrown);
  }
  return { blob: new Blob(pieces).slice(0, limit), isCut, error };
}

function isNeededWhole(bytes: Bytes): boolean {
  const start = toHex(bytes.subarray(0, 12));
  return imageTypeOf(bytes) !== undefined || DECODERS.some(({ signature }) => signature?.test(start));
}

self.onmessage = async ({ data }: MessageEvent<StepRequest>) => self.postMessage(await runStep(data));
