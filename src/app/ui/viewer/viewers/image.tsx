import { imageTypeOf } from '../../../../core/preview/sniff.ts';
import { formatBytes } from '../../../../core/text/format.ts';
import { BlobImage } from '../blob-image.tsx';
import { WHOLE_BYTES } from '../limits.ts';
import { rasterImage } from '../raster-image.ts';
import type { Viewer } from './viewer.ts';

export const image: Viewer = {
  name: 'Image',
  mayFit: ({ bytes }) => imageTypeOf(bytes) !== undefined,
  async read({ bytes, whole }) {
    if (!imageTypeOf(bytes)) throw new Error('It is not a PNG, JPEG, GIF, WebP, AVIF or BMP image.');
    const blob = whole && (await rasterImage(whole));
    if (!blob)
      throw new Error(`An image shows only if it is whole, and at most ${formatBytes(WHOLE_BYTES)}.`);
    return { format: blob.type, views: { Image: <BlobImage image={blob} alt="The payload" /> } };
  },
};
