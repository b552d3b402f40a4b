import { encodeText, joinBytes, type Bytes } from '../bytes.ts';
import { randomWord, seededRandom } from './random.ts';

const WORDS = (
  'queue broker segment payload exchange binding consumer receipt channel stream offset durable ' +
  'crawler index search ranking page link title content the of and with from'
).split(' ');
const TITLES = ['Þingvellir', '東京', 'Naïve 🚀', 'Queues'];
const PAGE_BYTES = 2_000;
export const SMALLEST_PAGES_BYTES = 100;

/** A stretch of a seed's endless random bytes, so that a payload of any size needs no memory. */
export function randomBytes(seed: number, offset: number, length: number): Bytes {
  const firstWord = Math.floor(offset / 4);
  const skip = offset % 4;
  const words = new DataView(new ArrayBuffer(Math.ceil((skip + length) / 4) * 4));
  for (let index = 0; index * 4 < words.byteLength; index++) {
    words.setUint32(index * 4, randomWord(seed, firstWord + index), true);
  }
  return new Uint8Array(words.buffer, skip, length);
}

/**
 * A JSON array of `{url, contents, title}`, as Zensearch sends, of exactly `size` bytes. Pages have a
 * fixed length, so the returned function can make any stretch without the rest.
 */
export function webPages(seed: number, size: number): (offset: number, length: number) => Bytes {
  const random = seededRandom(seed);
  const prose = encodeText(
    Array.from({ length: 5_000 }, () => WORDS[Math.floor(random() * WORDS.length)]).join(' '),
  );
  const lastPage = Math.max(Math.floor(size / PAGE_BYTES) - 1, 0);
  const pageAt = (offset: number): number => Math.min(Math.floor(offset / PAGE_BYTES), lastPage);

  function page(index: number): Bytes[] {
    const title = `${TITLES[index % TITLES.length]} ${index + 1}`;
    const head = encodeText(
      `${index === 0 ? '[' : ','}{"url":"https://example.org/pages/${index + 1}","contents":"`,
    );
    const tail = encodeText(`","title":"${title}"}${index === lastPage ? ']' : ''}`);
    const length = (index === lastPage ? size - index * PAGE_BYTES : PAGE_BYTES) - head.length - tail.length;
    const start = randomWord(seed, index) % (prose.length - 2 * PAGE_BYTES);
    return [head, prose.subarray(start, start + length), tail];
  }

  return (offset, length) => {
    const first = pageAt(offset);
    const pages = Array.from({ length: pageAt(offset + length) - first + 1 }, (_, step) =>
      page(first + step),
    );
    return joinBytes(pages.flat())
      .subarray(offset - first * PAGE_BYTES)
      .subarray(0, length);
  };
}
