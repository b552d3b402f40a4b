import { randomBytes } from 'node:crypto';
import { runCommand } from '../../src/host/testing/command.ts';
import { segmentsOf, sha256 } from '../../src/host/testing/partner.ts';
import { Dashboard } from '../support/dashboard.ts';
import { expect, test } from '../support/fixtures.ts';

test('a browser killed while it consumes loses nothing @any-broker', async ({
  playwright,
  launchOptions,
  dashboard: { url },
  partner,
}, testInfo) => {
  test.setTimeout(180_000);
  const payload = randomBytes(60_000_000);
  const segments = segmentsOf(payload, 5_000, {});
  await partner.declare('jobs');
  const launch = async () => {
    const context = await playwright.chromium.launchPersistentContext(
      testInfo.outputPath('profile'),
      launchOptions,
    );
    const dashboard = new Dashboard(await context.newPage(), url);
    await dashboard.consume('jobs');
    return { context, dashboard };
  };

  for (const share of [segments.slice(0, 5_000), segments.slice(5_000, 10_000)]) {
    await partner.toQueue('jobs', share);
    const { context } = await launch();
    const devtools = await context.browser()!.newBrowserCDPSession();
    const { processInfo } = await devtools.send('SystemInfo.getProcessInfo');
    const before = (await partner.depth('jobs')).messages;
    await expect
      .poll(async () => (await partner.depth('jobs')).messages, { intervals: [10] })
      .toBeLessThanOrEqual(Math.max(before - 1_000, 0));
    const closed = context.waitForEvent('close');
    for (const { id } of processInfo.reverse()) killIfAlive(id);
    await closed;
    await expect.poll(async () => (await partner.depth('jobs')).consumers).toBe(0);
  }

  await partner.toQueue('jobs', segments.slice(10_000));
  const { context, dashboard } = await launch();
  await dashboard.expectNewest({ state: 'verified' }, 60_000);
  expect(sha256((await dashboard.download()).bytes)).toBe(sha256(payload));
  await context.close();
});

test('under StrictMode’s double mount, in `npm run dev`, there is one set of connections @any-broker', async ({
  page,
}, testInfo) => {
  test.setTimeout(180_000);
  const dev = runCommand(process.execPath, [
    'scripts/dev.js',
    '--port',
    '0',
    '--no-open',
    '--json',
    '--data-dir',
    testInfo.outputPath('data'),
  ]);
  try {
    const { url, stompUrl } = await dev.addresses();
    const dashboard = new Dashboard(page, url);
    await dashboard.goto();
    await dashboard.expectConnection('connected', 90_000);
    const sockets: string[] = [];
    page.on('websocket', (socket) => sockets.push(socket.url()));
    await page.reload();
    await dashboard.expectConnection('connected');
    await page.getByRole('link', { name: 'Messages' }).click();
    await expect(page.getByText('No plain messages yet')).toBeVisible();
    expect(sockets.filter((each) => each === stompUrl)).toHaveLength(1);
    const scripts = () =>
      page
        .workers()
        .map((worker) => new URL(worker.url()).pathname)
        .sort();
    await expect.poll(scripts).toEqual(['/src/worker/main.ts']);
  } finally {
    await dev.stop();
  }
});

test('the list and the page’s memory level off after 10,000 transfers @any-broker', async ({
  dashboard,
  partner,
  page,
  context,
}) => {
  test.setTimeout(240_000);
  const devtools = await context.newCDPSession(page);
  await dashboard.open();
  async function heapAfterRound(round: number) {
    const ids = Array.from({ length: 10_000 }, (_, n) => `${round}-${n}`);
    await partner.publish(ids.flatMap((id) => segmentsOf(Buffer.from(id), 100, { 'transfer-id': id })));
    await dashboard.expectNewest({ transfer: `${round}-9999`, state: 'verified' }, 90_000);
    await expect(page.getByRole('region', { name: 'Totals' })).toContainText('In flight0Finished10,000');
    await devtools.send('HeapProfiler.collectGarbage');
    return (await devtools.send('Runtime.getHeapUsage')).usedSize;
  }
  await heapAfterRound(1);
  const level = await heapAfterRound(2);
  expect(await heapAfterRound(3)).toBeLessThan(level * 1.15);
});

/** A child may go with its parent before its own turn. */
function killIfAlive(pid: number) {
  try {
    process.kill(pid, 'SIGKILL');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}
