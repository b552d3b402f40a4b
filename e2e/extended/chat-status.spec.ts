import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { ChatPage } from '../support/chat-page.ts';
import { expect, test } from '../support/fixtures.ts';

test('a file that a reload stops is not sent, for its sender, their other tab and its recipient @any-broker', async ({
  dashboard,
  stranger,
  page,
}) => {
  const [jean, pierre] = [
    await ChatPage.open(dashboard, 'jean'),
    await ChatPage.open(await stranger(), 'pierre'),
  ];
  await jean.attach('whole.bin', randomBytes(100));
  await jean.say('', 'pierre');
  await expect(jean.line('whole.bin')).toHaveAttribute('data-status', 'delivered');
  await page.getByLabel('Slow').check();
  await jean.attach('cut.bin', randomBytes(100_000));
  await jean.say('', 'pierre');
  await expect(pierre.line('cut.bin')).toBeVisible();
  page.on('dialog', (dialog) => void dialog.accept());
  await page.reload();

  await expect(pierre.line('cut.bin')).toContainText('Its sender stopped');
  for (const chat of [jean, await ChatPage.open(await stranger(), 'jean')]) {
    await expect(chat.line('whole.bin')).toHaveAttribute('data-status', 'delivered');
    await expect(chat.line('cut.bin')).toHaveAttribute('data-status', 'failed');
  }
});

test('a file that has changed is announced to nobody, and stays not sent until it is discarded @any-broker', async ({
  dashboard,
  stranger,
  page,
}, testInfo) => {
  const [a, b] = [await ChatPage.open(dashboard), await ChatPage.open(await stranger())];
  const path = testInfo.outputPath('plan.txt');
  await writeFile(path, 'first');
  await page.locator('input[type=file]').setInputFiles(path);
  await expect(page.getByText('plan.txt, 5')).toBeVisible();
  await writeFile(path, 'the second draft');
  await a.say('');
  await expect(a.line('plan.txt')).toHaveAttribute('data-status', 'failed');
  await a.say('after');
  await expect(b.log.locator('[data-line]')).toHaveText([/after/]);
  await page.reload();
  await expect(a.line('plan.txt')).toHaveAttribute('data-status', 'failed');
  await dashboard.button('Discard').click();
  await expect(a.log.locator('[data-line]')).toHaveText([/after/]);
});

test('a refused line outlives a reload, and Retry sends it', async ({ dashboard, partner, page }) => {
  await partner.declare('segwatch.chat.room.lobby');
  await dashboard.goto('#/chat');
  const chat = new ChatPage(dashboard);
  await chat.say('again');
  await expect(chat.line('again')).toHaveAttribute('data-status', 'failed');
  await page.reload();
  await expect(chat.line('again')).toContainText('refused');
  await partner.channel.deleteQueue('segwatch.chat.room.lobby');
  await chat.line('again').getByRole('button', { name: 'Retry' }).click();
  await expect(chat.line('again')).toHaveAttribute('data-status', 'accepted');
});

test('a fresh name’s stream is there before its first direct message, so no receipt is lost', async ({
  dashboard,
  partner,
  page,
}) => {
  const chat = await ChatPage.open(dashboard);
  await partner.declare('quick_queue');
  // It answers sooner than any page could.
  await partner.channel.consume('quick_queue', (message) => {
    const { 'chat-from': from, 'chat-id': id } = message!.properties.headers as Record<string, string>;
    partner.channel.sendToQueue(`segwatch.chat.direct.${from}`, Buffer.alloc(0), {
      headers: { 'chat-delivered': id },
    });
  });
  await chat.say('first', 'quick');
  await expect(chat.line('first')).toHaveAttribute('data-status', 'delivered');
  await page.reload();
  await expect(chat.line('first')).toHaveAttribute('data-status', 'delivered');
});

test('a file shows while it waits offline, and goes on after a silence in its middle @any-broker', async ({
  proxied: { dashboard, proxy },
  stranger,
  page,
}) => {
  const [away, other] = [await ChatPage.open(dashboard), await ChatPage.open(await stranger())];
  const cut = () => (proxy.refuse(true), proxy.cut());
  cut();
  await page.getByLabel('Slow').check();
  await away.attach('plan.bin', randomBytes(100_000));
  await away.say('a caption');
  await expect(away.line('a caption')).toContainText(/plan\.bin.*waiting to be sent/);
  proxy.refuse(false);
  const card = other.line('plan.bin').locator('[data-attachment]');
  await expect(card).toHaveAttribute('data-attachment', 'receiving');
  cut();
  await expect(card).toContainText('It goes on if its sender is back');
  proxy.refuse(false);
  await expect(card).toHaveAttribute('data-attachment', 'verified', { timeout: 30_000 });
  await expect(away.line('plan.bin')).toHaveAttribute('data-status', 'accepted');
});

test('a plain program is told of a cut line, and knows a repeat by its id @any-broker', async ({
  proxied: { dashboard, proxy },
  partner,
  page,
}) => {
  await partner.declare('robot_queue');
  const heard = await partner.collect('robot_queue');
  const chat = await ChatPage.open(dashboard, 'jean');
  await chat.box.fill('x'.repeat(20_000));
  await expect(page.getByText('A plain program gets only its start')).toBeVisible();
  await chat.say('x'.repeat(20_000), 'robot');
  await expect(chat.line('xxx')).toHaveAttribute('data-status', 'accepted');
  expect(heard[0]!.content.toString()).toMatch(/^x{300}… \[Cut short\. The whole 20/);

  // Each step lets through what was held and holds the answer, so the line arrives and its receipt does not.
  proxy.freeze();
  await chat.say('twice', 'robot');
  const step = () => heard.length > 1 || (proxy.thaw(), proxy.freeze(), false);
  await expect.poll(step, { intervals: [1_000] }).toBe(true);
  proxy.cut();
  proxy.thaw();
  const id = await chat.line('twice').getAttribute('data-line');
  await expect
    .poll(() => heard.slice(1).map(({ properties }) => properties.headers?.['chat-id'] as string))
    .toEqual([id, id]);
});
