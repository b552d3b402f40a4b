import { get } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { servePage, type PageFiles } from './page-server.ts';
import { brokerAccess } from './rabbitmq/node-spec.ts';

const access = brokerAccess({
  password: 'secret',
  ports: { amqp: 1, stomp: 2, management: 3, distribution: 4, epmd: 5 },
});
const files: PageFiles = async () => ({ handle: (_request, response) => response.end('page') });

async function serve(isUp = () => true) {
  const page = await servePage({ port: 0, files, broker: { access, isUp } });
  onTestFinished(page.close);
  return page;
}

test('the login is uncached JSON with no CORS', async () => {
  const { url } = await serve();
  const response = await fetch(`${url}local-broker.json`, { headers: { origin: 'http://other.test' } });
  expect(await response.json()).toEqual({ version: 1, broker: access });
  expect(response.headers.get('cache-control')).toBe('no-store');
  expect(response.headers.has('access-control-allow-origin')).toBe(false);
});

test.each([
  ['localhost:PORT', 200],
  ['other.test:PORT', 403],
  ['localhost.other.test:PORT', 403],
  ['localhost', 403],
])('the login under the Host %s gives %i', async (host, expected) => {
  const { url, port } = await serve();
  const headers = { host: host.replace('PORT', String(port)) };
  const status = await new Promise((resolve) => {
    get(`${url}local-broker.json`, { headers }, (response) => resolve(response.resume().statusCode));
  });
  expect(status).toBe(expected);
});

test('health follows the broker', async () => {
  let isUp = false;
  const { url } = await serve(() => isUp);
  expect((await fetch(`${url}health`)).status).toBe(503);
  isUp = true;
  expect(await (await fetch(`${url}health`)).json()).toEqual({ status: 'UP' });
});

test('the page cannot be framed or sniffed', async () => {
  const { headers } = await fetch((await serve()).url);
  expect(headers.get('content-security-policy')).toBe("frame-ancestors 'none'");
  expect(headers.get('x-content-type-options')).toBe('nosniff');
});

test('a taken port says what to change', async () => {
  const { port } = await serve();
  await expect(servePage({ port, files })).rejects.toThrow(
    `Port ${port} is in use. Choose another with --port`,
  );
});
