import { expect, onTestFinished, test } from 'vitest';
import { isTransient } from '../../engine/reconnector.ts';
import type { SegwatchError } from '../../core/errors.ts';
import { rig } from '../../host/testing/rig.ts';
import { amqpDial } from './dial.ts';

const ALL = { configure: '.*', write: '.*', read: '.*' };
const failureOf = (url: string) =>
  amqpDial({ url })().then(
    (link) => link.close(),
    (error: SegwatchError) => error,
  );

test('a user, password and virtual host may hold any letters, percent-encoded or not', async () => {
  const { broker, url } = await rig();
  const [user, password, vhost] = [`${broker.vhost}-jörg東`, 'pä\\', `${broker.vhost}-ü東`];
  const [userPath, vhostPath] = [encodeURIComponent(user), encodeURIComponent(vhost)];
  await broker.api('PUT', `vhosts/${vhostPath}`, {});
  await broker.api('PUT', `users/${userPath}`, { password, tags: '' });
  await broker.api('PUT', `permissions/${vhostPath}/${userPath}`, ALL);
  onTestFinished(async () => {
    await broker.api('DELETE', `vhosts/${vhostPath}`);
    await broker.api('DELETE', `users/${userPath}`);
  });
  const { host } = new URL(url);
  expect(await failureOf(`amqp://${user}:${password}@${host}/${vhost}`)).toBeUndefined();
  expect(await failureOf(`amqp://${userPath}:p%C3%A4%5C@${host}/${vhostPath}`)).toBeUndefined();
  // As amqplib has always taken it.
  expect(await failureOf(`amqp://${userPath}:p%E4%5C@${host}/${vhostPath}`)).toBeUndefined();
  expect((await failureOf(`amqp://${user}:wrong@${host}/${vhost}`))?.message).toContain(`“${user}”`);
});

test.each(['vhost', 'user'])('a %s at its connection limit is told from a missing one', async (kind) => {
  const { broker, url } = await rig();
  const { login, passcode } = await broker.addUser(ALL);
  const own = Object.assign(new URL(url), { username: login, password: passcode }).href;
  const limit = `${kind}-limits/${kind === 'user' ? login : broker.vhost}/max-connections`;
  await broker.api('PUT', limit, { value: 0 });
  const failure = (await failureOf(own))!;
  expect(failure.message).toContain('is at a connection limit');
  expect(isTransient(failure)).toBe(true);

  await broker.api('DELETE', limit);
  expect(await failureOf(own)).toBeUndefined();
  expect(await failureOf(`${own}-missing`)).toMatchObject({ code: 'bad-vhost' });
});
