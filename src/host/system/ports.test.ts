import { randomInt } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { freePort } from './ports.ts';

vi.mock('node:crypto', { spy: true });

test('a port that was given out and is not bound yet is given to no other Segwatch', async () => {
  const port = await freePort();
  // A second copy of the module shares nothing with the first but the system, as another process does.
  vi.resetModules();
  const other = await import('./ports.ts');
  vi.mocked(randomInt)
    .mockClear()
    .mockImplementationOnce(() => port);
  expect(await other.freePort()).not.toBe(port);
  expect(randomInt).toHaveNthReturnedWith(1, port);
});
