import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Registry } from 'prom-client';
import { invalid, messageOf } from '../../core/errors.ts';

export interface MetricsServer {
  url: string;
  close(): void;
}

export async function serveMetrics(
  at: { host: string; port: number },
  registry: Registry,
  isUp: () => boolean,
): Promise<MetricsServer> {
  const server = createServer((request, response) => {
    const path = request.url?.split('?')[0];
    if (path === '/health') {
      const status = isUp() ? 'UP' : 'DOWN';
      response
        .writeHead(status === 'UP' ? 200 : 503, { 'Content-Type': 'application/json' })
        .end(JSON.stringify({ status }));
    } else if (path === '/metrics') {
      void registry
        .metrics()
        .then((text) => response.writeHead(200, { 'Content-Type': registry.contentType }).end(text));
    } else response.writeHead(404).end('Try /metrics or /health.\n');
  });
  try {
    await once(server.listen(at.port, at.host), 'listening');
  } catch (error) {
    throw invalid(`Cannot listen on ${at.host}, port ${at.port} (${messageOf(error)}). Choose another.`);
  }
  const host = at.host.includes(':') ? `[${at.host}]` : at.host;
  return {
    url: `http://${host}:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  };
}
