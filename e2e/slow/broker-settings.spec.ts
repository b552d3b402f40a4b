import { Dashboard } from '../support/dashboard.ts';
import { expect } from '../support/fixtures.ts';
import { test } from '../support/own-broker.ts';

test('text frames are named before any subscription, with no retry', async ({ startBroker, serve, page }) => {
  const broker = await startBroker({ extraConfig: 'web_stomp.ws_frame = text' });
  const dashboard = new Dashboard(page, await serve(broker));
  await dashboard.goto();
  await expect(page.getByRole('alert')).toContainText('web_stomp.ws_frame = binary');
  await dashboard.expectConnection('failed');
  expect(await broker.api('GET', '/api/queues')).toEqual([]);
});

test('a broker with Web-STOMP alone, and compression left on, is enough', async ({
  startBroker,
  serve,
  page,
}) => {
  const broker = await startBroker({
    plugins: ['rabbitmq_web_stomp'],
    extraConfig: 'web_stomp.ws_opts.compress = true',
  });
  const dashboard = new Dashboard(page, await serve(broker));
  await dashboard.open();
  await dashboard.button('Shuffled').click();
  await dashboard.expectNewest({ state: 'verified' });
});
