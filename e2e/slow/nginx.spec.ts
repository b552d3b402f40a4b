import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { freePort } from '../../src/host/system/ports.ts';
import { makeCertificate } from '../../src/host/testing/certificate.ts';
import { PROJECT_ROOT } from '../../src/host/testing/command.ts';
import { Dashboard } from '../support/dashboard.ts';
import { expect, test } from '../support/fixtures.ts';

test.use({ ignoreHTTPSErrors: true });

test('the recipe in docs/nginx.conf serves the page and the broker over TLS under a sub-path @any-broker', async ({
  page,
  broker,
  request,
}, testInfo) => {
  const dir = testInfo.outputPath('nginx');
  const { cert, key } = makeCertificate(dir);
  const port = await freePort();
  // As an editor on Windows saves it.
  const preset = join(dir, 'preset.json');
  const writePreset = (address: string) =>
    writeFile(
      preset,
      `\uFEFF${JSON.stringify({ version: 1, preset: { broker: address, vhost: broker.vhost } })}\r\n`,
    );
  await writePreset('ws://ada:secret@127.0.0.1/ws');
  const recipe = (await readFile(join(PROJECT_ROOT, 'docs/nginx.conf'), 'utf8'))
    .replace('listen 443', `listen 127.0.0.1:${port}`)
    .replace('/etc/ssl/example.org.crt', cert)
    .replace('/etc/ssl/example.org.key', key)
    .replace('/etc/segwatch/preset.json', preset)
    .replace('/srv/segwatch/', join(PROJECT_ROOT, 'dist/page/'))
    .replace('127.0.0.1:15674', new URL(broker.stompUrl).host);
  const tempPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  const types =
    'types { text/html html; text/css css; text/javascript js; image/svg+xml svg; application/json json; }';
  await writeFile(
    join(dir, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; events {} http { access_log off; ${tempPaths.join(' ')} ${types}\n${recipe} }`,
  );
  const nginx = spawn(
    process.env.SEGWATCH_NGINX ?? 'nginx',
    ['-e', 'stderr', '-p', dir, '-c', 'nginx.conf'],
    { stdio: 'inherit' },
  );
  const exited = once(nginx, 'exit');

  try {
    const dashboard = new Dashboard(page, `https://127.0.0.1:${port}/segwatch`);
    await expect(async () => expect(await request.get(dashboard.url)).toBeOK()).toPass();
    await dashboard.goto();
    await expect(page.getByText('Take the login out of the broker’s address')).toBeVisible();
    // The page refuses this before it opens any socket.
    await dashboard.connectTo({
      'Web-STOMP address': 'ws://broker.invalid:15674/ws',
      User: broker.login,
      Password: broker.passcode,
      'Virtual host': broker.vhost,
    });
    await expect(page.getByRole('alert').last()).toContainText('This page came over https:');

    await writePreset(`127.0.0.1:${port}/segwatch/ws`);
    await page.evaluate(() => sessionStorage.clear());
    await page.reload();
    await expect(dashboard.dialog).toHaveAccessibleName('Log in');
    await dashboard.connectTo({ User: broker.login, Password: broker.passcode });
    await dashboard.expectConnection('connected');
    await dashboard.send({ 'Payload size': '20 MB', 'Segment size': '4 MB' });
    await dashboard.expectNewest({ state: 'verified' });
  } finally {
    nginx.kill();
    await exited;
  }
});
