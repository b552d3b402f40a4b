import { imageTypeOf } from '../../../core/preview/sniff.ts';
import { WHOLE_BYTES } from './limits.ts';

/** The image to show for a payload, if its bytes are those of a raster image of bounded size. */
export async function rasterImage(blob: Blob): Promise<Blob | undefined> {
  const type = imageTypeOf(new Uint8Array(await blob.slice(0, 12).arrayBuffer()));
  return type && blob.size <= WHOLE_BYTES ? new Blob([blob], { type }) : undefined;
}
