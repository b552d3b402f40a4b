import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { realpath, rm } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/**
 * Locks a folder, or one named entry of it, against other processes on this machine. Resolves to the function
 * that unlocks it, or to undefined if it is already locked.
 *
 * The lock is a listening socket that serves nothing, because the system frees that however the process ends.
 * Its address must stay the same in every release, or two releases would not exclude each other.
 */
export async function tryFolderLock(dir: string, entry = ''): Promise<(() => void) | undefined> {
  const path = join(await realpath(dir), entry);
  const name = `segwatch-${createHash('sha256').update(path).digest('hex').slice(0, 24)}`;
  const fileless = { linux: `\0${name}`, win32: `\\\\.\\pipe\\${name}` }[process.platform as string];
  const address = fileless ?? join(tmpdir(), `${name}.sock`);
  // On other systems the socket is a file, which a killed holder leaves behind.
  if (!fileless && (await isAbandoned(address))) await rm(address, { force: true });

  const server = createServer((socket) => socket.destroy());
  return once(server.listen(address).unref(), 'listening').then(
    () => () => void server.close(),
    (error: NodeJS.ErrnoException) => {
      if (error.code === 'EADDRINUSE') return undefined;
      throw error;
    },
  );
}

function isAbandoned(address: string): Promise<boolean> {
  const socket = connect(address);
  return once(socket, 'connect')
    .then(
      () => false,
      (error: NodeJS.ErrnoException) => error.code === 'ECONNREFUSED',
    )
    .finally(() => socket.destroy());
}
