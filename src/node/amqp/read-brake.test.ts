import { Readable } from 'node:stream';
import { afterEach, expect, test, vi } from 'vitest';
import { ReadBrake } from './read-brake.ts';

afterEach(() => vi.useRealTimers());

/** A socket that is read as amqplib reads one. */
function pulled() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const socket = new Readable({ read() {} });
  let text = '';
  socket.on('readable', () => {
    for (let chunk; (chunk = socket.read());) text += chunk;
  });
  const readAfter = async (more: string) => {
    socket.push(more);
    await new Promise(setImmediate);
    return text;
  };
  return { brake: new ReadBrake(socket), readAfter };
}

test('nothing is read while it holds, and all of it afterwards', async () => {
  const { brake, readAfter } = pulled();
  expect(await readAfter('a')).toBe('a');
  brake.hold();
  expect(await readAfter('b')).toBe('a');
  brake.release();
  expect(await readAfter('c')).toBe('abc');
});

test('it lets go by itself before a heartbeat could be missed', async () => {
  const { brake, readAfter } = pulled();
  brake.hold();
  expect(await readAfter('a')).toBe('');
  vi.advanceTimersByTime(500);
  expect(await readAfter('b')).toBe('ab');
});
