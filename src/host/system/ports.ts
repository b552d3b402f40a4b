import { randomInt } from 'node:crypto';
import { connect, createServer } from 'node:net';
import { HostError } from '../host-error.ts';

export const LOOPBACK = '127.0.0.1';

/**
 * A free loopback port, never the same one twice. It lies below the ranges that systems use for outgoing
 * connections, one of which could otherwise take the port while its broker is booting or restarting.
 */
export async function freePort(): Promise<number> {
  for (let attempt = 0; attempt < 200; attempt++) {
    const port = randomInt(16_000, 32_768);
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    if (await isPortFree(port)) return port;
  }
  throw new HostError(`Found no free port on ${LOOPBACK}. Check that this user may listen on it.`);
}

export async function isPortFree(port: number): Promise<boolean> {
  // macOS and Windows let us bind loopback over a program that listens on every interface.
  return (await canBind(port)) && !(await answers(port));
}

const handedOut = new Set<number>();

function canBind(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy());
    server.once('error', () => resolve(false));
    server.listen(port, LOOPBACK, () => server.close(() => resolve(true)));
  });
}

function answers(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, LOOPBACK, () => {
      socket.destroy();
      resolve(true);
    });
    socket.once('error', () => resolve(false));
  });
}
