import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

export interface Listener {
  port: number;
  isLoopback: boolean;
}

/** This machine's listening TCP sockets, from the system's own table. */
export function listeners(): Listener[] {
  return process.platform === 'linux' ? fromProc() : fromNetstat();
}

// 127.0.0.1 and ::1, as a little-endian kernel prints them.
const PROC_LOOPBACKS = ['0100007F', '00000000000000000000000001000000'];

function fromProc(): Listener[] {
  const table = ['/proc/net/tcp', '/proc/net/tcp6']
    .filter(existsSync)
    .map((file) => readFileSync(file, 'utf8'));
  return [...table.join('').matchAll(/: (\w+):(\w+) \w+:\w+ 0A /g)].map(([, address, port]) => ({
    port: parseInt(port!, 16),
    isLoopback: PROC_LOOPBACKS.includes(address!),
  }));
}

function fromNetstat(): Listener[] {
  const table = execFileSync('netstat', ['-an'], { encoding: 'utf8' });
  return [...table.matchAll(/(\S+)[.:](\d+)\s+\S+\s+LISTEN/g)].map(([, address, port]) => ({
    port: Number(port),
    isLoopback: ['127.0.0.1', '::1', '[::1]'].includes(address!),
  }));
}
