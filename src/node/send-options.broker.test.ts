import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { runCommand, runSegwatch } from '../host/testing/command.ts';
import { rig, SOON } from '../host/testing/rig.ts';
import { send } from './index.ts';

const to = 'queue:jobs';
const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const TRACEPARENT = `00-${TRACE}-00f067aa0ba902b7-01`;

test('an ill-typed option is refused by its name, and nothing is sent @any-broker', async () => {
  const { url, partner } = await rig();
  const options = {
    ...{ url: [1], ca: [1], signal: [{}], to: [1, undefined], name: [1], type: [{}], segmentSize: ['10'] },
    ...{ bare: ['no'], wait: ['soon', NaN], patienceMs: ['1s'], persistent: ['no'], expiryMs: [1.5] },
    ...{ priority: [256, '1'], headers: ['a: b', ['a'], { a: () => {} }], pace: ['fast', -1] },
    ...{ faults: ['drop', []], interleave: ['no'], onProgress: [true] },
    traceparent: [
      ...['garbage', `${TRACEPARENT}-more`, `${TRACEPARENT}\n`, `ff${TRACEPARENT.slice(2)}`],
      TRACEPARENT.replace(TRACE, '0'.repeat(32)),
    ],
  };
  const faults = {
    drop: ['3', 3, {}, { rate: '10%' }, { rate: 10 }, { ranges: [3] }, { ranges: [[2, 1]] }],
    ...{ changeTotal: ['3'], seed: ['x'], delayMs: ['1s'], cutTail: [-1] },
  };
  const expectRefused = (name: string, wrong: object) =>
    expect(send(randomBytes(10), { url, to, ...wrong }), JSON.stringify(wrong)).rejects.toMatchObject({
      code: 'invalid-input',
      message: expect.stringContaining(`\`${name}\``),
    });

  for (const [name, values] of Object.entries(options))
    for (const value of values) await expectRefused(name, { [name]: value });
  for (const [name, values] of Object.entries(faults))
    for (const value of values) await expectRefused(`faults.${name}`, { faults: { [name]: value } });
  await expect(send(randomBytes(10), undefined as never)).rejects.toMatchObject({ code: 'invalid-input' });
  expect(await partner.depth('jobs')).toMatchObject({ messages: 0 });
});

test('options that are only loosely typed still send @any-broker', async () => {
  const { url, partner } = await rig();
  const heard = await partner.collect('jobs');
  const loose: object = {
    ...{ name: null, ca: Buffer.from('unused'), patienceMs: Infinity, headers: { attempt: 2 } },
    faults: { drop: { ranges: [[0, 0]] }, corrupt: null },
  };
  for (const traceparent of [TRACEPARENT, `01${TRACEPARENT.slice(2)}-more`, '']) {
    await send(randomBytes(10), { url, to, segmentSize: 6, traceparent, ...loose });
    await expect.poll(() => heard.length, SOON).toBe(1);
    const { attempt, traceparent: sent = '' } = heard.pop()!.properties.headers!;
    expect([attempt, sent]).toEqual([2, traceparent]);
  }
});

test('the command refuses a malformed --traceparent @any-broker', async () => {
  const command = (await rig()).run('send', '--random', '10', '--to', to, '--traceparent', 'garbage');
  expect(await command.ended).toBe(2);
  expect(command.stderr()).toContain('W3C trace context');
});

test('a temporary folder that is full or absent is a storage failure, and a broken input is not @any-broker', async () => {
  const { url, dir, partner } = await rig();
  const args = ['send', '-', '--to', to, '--url', url];
  // A limit on file sizes stands in for a full disk.
  const limited = ['-c', 'ulimit -f 100; exec "$@"', 'sh', process.execPath, 'dist/node/segwatch.js'];
  for (const command of [
    runCommand('sh', [...limited, ...args], { TMPDIR: dir }),
    runSegwatch(args, { TMPDIR: join(dir, 'absent') }),
  ]) {
    command.child.stdin!.on('error', () => {}).end(randomBytes(1_000_000));
    expect(await command.ended).toBe(6);
    expect(command.stderr()).toContain(`temporary folder ${dir}`);
  }

  const broken = new Readable({ read: () => void broken.destroy(new Error('ENOSPC at the source')) });
  for (const stream of [broken, Readable.from([{}])])
    await expect(send({ stream }, { url, to })).rejects.toMatchObject({ code: 'invalid-input' });
  expect(await partner.depth('jobs')).toMatchObject({ messages: 0 });
});
