import { encodeText, joinBytes, type Bytes } from '../bytes.ts';
import { randomWord, seededRandom } from './random.ts';

const WORDS = (
  'queue broker segment payload exchange binding consumer receipt channel stream offset durable ' +
  'crawler index search ranking page link title content the of and with from Þingvellir 東京 naïve 🚀'
).split(' ');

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

/** A JSON array of `{url, contents, title}`, as Zensearch sends, of at least `bytes` bytes. */
export function webPages(seed: number, bytes: number): Bytes {
  const random = seededRandom(seed);
  const words = (count: number): string =>
    Array.from({ length: count }, () => WORDS[Math.floor(random() * WORDS.length)]).join(' ');
  const chunks: Bytes[] = [];
  for (let size = 0; size === 0 || size < bytes;) {
    const page = {
      url: `https://example.org/pages/${chunks.length + 1}`,
      contents: words(Math.min(100 + Math.floor(random() * 500), Math.ceil((bytes - size) / 6))),
      title: words(4),
    };
    const chunk = encodeText((size === 0 ? '[' : ',') + JSON.stringify(page));
    chunks.push(chunk);
    size += chunk.length;
  }
  return joinBytes([...chunks, encodeText(']')]);
}
