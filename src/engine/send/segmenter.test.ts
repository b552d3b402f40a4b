import { expect, test } from 'vitest';
import { encodeText } from '../../core/bytes.ts';
import { sha256 } from '../../host/testing/partner.ts';
import { nodePlatform } from '../../node/platform.ts';
import vectors from '../testing/wire-vectors.json' with { type: 'json' };
import { buffered, bytesPayload } from './payload.ts';
import { Segmenter } from './segmenter.ts';

test.each(vectors.cases)('equals the Zensearch sender: $name', async (vector) => {
  const { utf8, rampLength = 0 } = vector.payload as { utf8?: string; rampLength?: number };
  const payload = utf8
    ? encodeText(utf8)
    : Uint8Array.from({ length: rampLength }, (_, index) => index % 251);
  const segmenter = new Segmenter(buffered(bytesPayload(payload)), vector.segmentSize, nodePlatform);
  const bodies: Buffer[] = [];
  for (let seq = 0; seq < segmenter.total; seq++) {
    const { prefix, body } = await segmenter.message({ seq });
    bodies.push(Buffer.concat([prefix, body]));
  }

  expect({
    total: bodies.length,
    lastBodyLength: bodies.at(-1)!.length,
    payloadSha256: await segmenter.digest(),
    bodiesSha256: sha256(Buffer.concat(bodies)),
    bodiesHex: vector.bodiesHex && bodies.map((body) => body.toString('hex')),
  }).toEqual({ ...vector, name: undefined, payload: undefined, segmentSize: undefined });
});

test('the digest is right even if the last segment goes first', async () => {
  const segmenter = new Segmenter(bytesPayload(encodeText('abcde')), 2, nodePlatform, { id: 'a' });
  expect((await segmenter.message({ seq: 2 })).headers['transfer-sha256']).toBe(sha256('abcde'));
});

test('an input that shrinks is an error, not a short segment', async () => {
  const segmenter = new Segmenter({ ...bytesPayload(encodeText('abc')), size: 4 }, 4, nodePlatform);
  await expect(segmenter.message({ seq: 0 })).rejects.toThrow('became shorter');
});
