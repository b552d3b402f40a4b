import { joinBytes, type Bytes } from '../../../core/bytes.ts';
import { sniff } from '../../../core/preview/sniff.ts';

const PREVIEW_BYTES = 1_000_000;
const IMAGE_BYTES = 32_000_000;

export interface Preview {
  size: number;
  /** The start of the payload, unpacked if it was gzip. */
  bytes: Bytes;
  isCut: boolean;
  isUnpacked: boolean;
  /** Why something that might be expected is not shown. */
  note?: string;
  image?: Blob;
}

/** Reads a bounded start of a payload, and works out what it is. */
export async function loadPreview(blob: Blob): Promise<Preview> {
  const start = new Uint8Array(await blob.slice(0, PREVIEW_BYTES).arrayBuffer());
  const preview: Preview = {
    size: blob.size,
    bytes: start,
    isCut: blob.size > start.length,
    isUnpacked: false,
  };
  if (sniff(start) === 'application/gzip') Object.assign(preview, await gunzipStart(blob));

  const { bytes, isCut, isUnpacked } = preview;
  const type = sniff(bytes);
  if (!type?.startsWith('image/')) return preview;
  if (isUnpacked ? isCut : blob.size > IMAGE_BYTES)
    return { ...preview, note: 'This image is too large to show.' };
  return { ...preview, image: new Blob([isUnpacked ? bytes : blob], { type }) };
}

/** The image to show for a payload, if its bytes are those of a raster image of bounded size. */
export async function rasterImage(blob: Blob): Promise<Blob | undefined> {
  const type = sniff(new Uint8Array(await blob.slice(0, 12).arrayBuffer()));
  return type?.startsWith('image/') && blob.size <= IMAGE_BYTES ? new Blob([blob], { type }) : undefined;
}

async function gunzipStart(blob: Blob): Promise<Partial<Preview>> {
  // Fed in small slices, since each is unpacked whole and can grow a thousandfold.
  let offset = 0;
  const slices = new ReadableStream<BufferSource>({
    async pull(controller) {
      if (offset >= blob.size) return controller.close();
      controller.enqueue(await blob.slice(offset, (offset += 8_192)).arrayBuffer());
    },
  });
  const reader = slices.pipeThrough(new DecompressionStream('gzip')).getReader();
  const chunks: Bytes[] = [];
  let length = 0;
  let note: string | undefined;
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      chunks.push(next.value);
      length += next.value.length;
      if (length > PREVIEW_BYTES) break;
    }
    await reader.cancel();
  } catch {
    note = 'The gzip data is damaged, cut off or has several parts, so it could not all be unpacked.';
    if (length === 0) return { note };
  }
  const isCut = length > PREVIEW_BYTES || note !== undefined;
  return { bytes: joinBytes(chunks).subarray(0, PREVIEW_BYTES), isCut, isUnpacked: true, note };
}
