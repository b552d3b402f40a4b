import { randomBytes } from 'node:crypto';
import { FIREFOX, findDebianProgram } from '../../scripts/setup/debian-program.js';
import { segmentsOf, sha256 } from '../../src/host/testing/partner.ts';
import { ChatPage, PNG } from '../support/chat-page.ts';
import { Dashboard } from '../support/dashboard.ts';
import { expect, test } from '../support/fixtures.ts';

test('the main flows in Firefox, over WebDriver BiDi', async ({
  playwright,
  serve,
  broker,
  partner,
  guard,
}) => {
  test.setTimeout(240_000);
  const browser = await playwright.firefox.launch({
    channel: 'moz-firefox',
    executablePath: findDebianProgram(FIREFOX),
    args: [],
  });
  try {
    // This Firefox lacks the BiDi command with which Playwright would set its defaults for these.
    const page = await browser.newPage({
      colorScheme: null,
      reducedMotion: null,
      forcedColors: null,
      contrast: null,
    });
    guard(page.context());
    const dashboard = new Dashboard(page, await serve(broker));

    await test.step('send, repair and inspect', async () => {
      await dashboard.open();
      await dashboard.button('Lossy').click();
      await dashboard.button('Request 9 missing').click();
      await dashboard.expectNewest({ state: 'verified' });
      await expect(page.locator('[data-mark=resent]')).toHaveAttribute('d', /^M/);
      await page.getByRole('tab', { name: 'Payload' }).click();
      await expect(dashboard.preview).toContainText('https://example.org/pages/1');
    });

    await test.step('consume across a reload, and download', async () => {
      const payload = randomBytes(12_000_000);
      const segments = segmentsOf(payload, 100_000, {});
      await partner.declare('jobs');
      await partner.toQueue('jobs', segments.slice(0, 50));
      await dashboard.consume('jobs');
      await dashboard.expectNewest({ received: 50 });
      await page.reload();
      await partner.toQueue('jobs', segments.slice(50));
      await dashboard.button('Start consuming').click();
      await dashboard.expectNewest({ state: 'verified', total: 121 });
      expect(sha256((await dashboard.download()).bytes)).toBe(sha256(payload));
    });

    await test.step('chat with an attachment', async () => {
      const chat = await ChatPage.open(dashboard, 'Þór');
      await chat.attach('dot.png', PNG);
      await chat.say('你好');
      await expect(chat.texts).toHaveText(['你好']);
      await expect(chat.log.getByRole('img', { name: 'dot.png' })).toHaveJSProperty('naturalWidth', 1);
    });
  } finally {
    await browser.close();
  }
});
