import { connect } from 'node:net';
import { isPortFree, LOOPBACK } from '../system/ports.ts';
import { waitUntil } from '../system/wait-until.ts';

/**
 * Stops the port mapper that Erlang started, as a daemon, on a node's private port. It is asked over its
 * own protocol, so no pid is needed, and it refuses while any node, such as a cluster peer, still uses it.
 */
export async function stopEpmd(port: number, nodeName: string): Promise<void> {
  const entry = `name ${nodeName.replace(/@.*/, '')} at`;
  // It notices a moment late that a node has gone.
  await waitUntil(async () => !(await ask(port, NAMES_REQUEST)).includes(entry), TIMEOUT_MS);
  if (!(await isEpmd(port))) return;
  if ((await ask(port, KILL_REQUEST)).toString() === 'OK')
    await waitUntil(() => isPortFree(port), TIMEOUT_MS);
}

const NAMES_REQUEST = 110;
const KILL_REQUEST = 107;
const TIMEOUT_MS = 3000;

// epmd begins its list of names with its own port number.
async function isEpmd(port: number): Promise<boolean> {
  const answer = await ask(port, NAMES_REQUEST);
  return answer.length >= 4 && answer.readUInt32BE() === port;
}

/** Gives an empty answer when nothing listens. */
function ask(port: number, request: number): Promise<Buffer> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    const socket = connect(port, LOOPBACK, () => socket.write(Uint8Array.of(0, 1, request)));
    socket.setTimeout(TIMEOUT_MS, () => socket.destroy());
    socket.on('data', (chunk) => chunks.push(chunk));
    socket.on('error', () => undefined);
    socket.on('close', () => resolve(Buffer.concat(chunks)));
  });
}
