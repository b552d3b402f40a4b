import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { connect, createServer } from 'node:net';
import { HostError } from '../host-error.ts';

export const LOOPBACK = '127.0.0.1';

/**
 * A free loopback port, which no running Segwatch has been given before. It lies below the ranges that
 * systems use for outgoing connections, one of which could otherwise take it while its broker is booting.
 */
export async function freePort(): Promise<number> {
  for (let attempt = 0; attempt < 200; attempt++) {
    const port = randomInt(16_000, 32_768);
    if ((await reserve(port)) && (await isPortFree(port))) return port;
  }
  throw new HostError(`Found no free port on ${LOOPBACK}. Check that this user may listen on it.`);
}

export async function isPortFree(port: number): Promise<boolean> {
  // macOS and Windows let us bind loopback over a program that listens on every interface.
  return (await canBind(port)) && !(await answers(port));
}

/**
 * A broker takes seconds to bind its ports, in which another process would find them free too. So we hold the
 * UDP port of the same number, as a mark, for as long as this process lives.
 */
function reserve(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = createSocket('udp4').unref();
    socket.once('error', () => socket.close(() => resolve(false)));
    socket.bind(port, LOOPBACK, () => resolve(true));
  });
}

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
