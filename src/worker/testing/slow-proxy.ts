import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';

/** Carries what a loopback port sends at a set rate, on each link. */
export async function startSlowProxy(targetPort: number, bytesPerSecond: number) {
  const server = createServer((client) => {
    const target = connect(targetPort, '127.0.0.1');
    client.pipe(target);
    target.on('data', (chunk) => {
      target.pause();
      client.write(chunk);
      setTimeout(() => target.resume(), (1_000 * chunk.length) / bytesPerSecond);
    });
    target.on('error', () => {}).on('close', () => client.end());
    client.on('error', () => {}).on('close', () => target.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { port: (server.address() as AddressInfo).port, close: () => void server.close() };
}
