import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { realpath, rm } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { hasCode } from '../files/file-io.ts';

/**
 * Keeps other receivers on this machine out of a folder, and resolves to undefined if one has it.
 * The lock is a listening socket that serves nothing, because the system frees that however we end.
 */
export async function tryFolderLock(dir: string): Promise<(() => void) | undefined> {
  const name = `segwatch-${createHash('sha256')
    .update(await realpath(dir))
    .digest('hex')
    .slice(0, 24)}`;
  const nameless = { linux: `\0${name}`, win32: `\\\\.\\pipe\\${name}` }[process.platform as string];
  const address = nameless ?? join(tmpdir(), `${name}.sock`);
  // Elsewhere the socket is a file, which a killed holder leaves behind.
  if (!nameless && (await isAbandoned(address))) await rm(address, { force: true });

  const server = createServer((socket) => socket.destroy());
  try {
    await once(server.listen(address).unref(), 'listening');
    return () => void server.close();
  } catch (error) {
    if (hasCode(error, 'EADDRINUSE')) return undefined;
    throw error;
  }
}

async function isAbandoned(address: string): Promise<boolean> {
  const socket = connect(address);
  try {
    await once(socket, 'connect');
    return false;
  } catch (error) {
    return hasCode(error, 'ECONNREFUSED');
  } finally {
    socket.destroy();
  }
}
