import { expect, onTestFinished, test } from 'vitest';
import { runSegwatch } from '../host/testing/command.ts';

test('serve gives the built page with no broker and no login, and stops on SIGINT', async () => {
  const command = runSegwatch(['serve', '--port', '0']);
  onTestFinished(() => void command.stop());
  const url = (await command.firstLine()).replace('Segwatch is at ', '');

  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/);
  expect(await (await fetch(url)).text()).toContain('<title>Segwatch</title>');
  expect(await (await fetch(`${url}local-broker.json`)).json()).toEqual({ version: 1, broker: null });
  expect(await (await fetch(`${url}health`)).json()).toEqual({ status: 'UP' });
  expect((await fetch(`${url}absent.js`)).status).toBe(404);
  expect(await command.stop('SIGINT')).toBe(0);
});

test.each([
  ['--port', '65536', 'from 0 to 65535'],
  ['--port', 'http', 'from 0 to 65535'],
  ['--host', '', 'must not be empty'],
  ['--broker', 'wss://ada:se/cret@127.0.0.1/ws', 'Take the login out'],
  ['--broker', 'amqp://127.0.0.1', 'needs its Web-STOMP address'],
  ['--vhost', 'orders', 'need --broker'],
])('serve %s "%s" is refused', async (flag, value, reason) => {
  const command = runSegwatch(['serve', flag, value]);
  expect(await command.ended).toBe(1);
  expect(command.stderr()).toContain(reason);
  expect(command.stderr()).not.toContain('cret');
});
