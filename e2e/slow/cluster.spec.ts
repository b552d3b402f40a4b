import { randomBytes } from 'node:crypto';
import { startTestCluster } from '../../src/host/testing/cluster.ts';
import { segmentsOf, sha256 } from '../../src/host/testing/partner.ts';
import { Dashboard, watching } from '../support/dashboard.ts';
import { expect, test } from '../support/fixtures.ts';
import { withPartner } from '../support/own-broker.ts';

for (const [type, source] of [
  ['quorum', 'consume:jobs'],
  ['stream', 'stream:jobs'],
] as const) {
  test(`a ${type} transfer ends verified when the page’s node is killed`, async ({ serve, page }) => {
    test.setTimeout(480_000);
    const cluster = await startTestCluster(3);
    try {
      const [used, survivor] = [cluster.nodes[0]!, cluster.nodes[1]!];
      // Declared on the page's node, so that the leader dies too.
      await withPartner(used, (partner) => partner.declare('jobs', type));
      const dashboard = new Dashboard(page, await serve(null));
      await dashboard.goto(watching(source));
      await dashboard.connectTo({
        'Web-STOMP address': cluster.nodes.map(({ stompUrl }) => stompUrl).join(', '),
        User: used.login,
        Password: used.passcode,
      });
      if (type === 'quorum') await dashboard.button('Start consuming').click();
      await dashboard.expectConnection('connected');

      const payload = randomBytes(8_000_000);
      const segments = segmentsOf(payload, 10_000, {});
      await withPartner(survivor, (partner) => partner.toQueue('jobs', segments.slice(0, 400)));
      await expect(dashboard.newest).toBeVisible();
      await used.kill();
      // The queue takes nothing until it has a new leader.
      await expect(() =>
        withPartner(survivor, (partner) => partner.toQueue('jobs', segments.slice(400))),
      ).toPass({ timeout: 180_000 });

      await dashboard.expectNewest({ state: 'verified' }, 180_000);
      expect(sha256((await dashboard.download()).bytes)).toBe(sha256(payload));
    } finally {
      await cluster.dispose();
    }
  });
}
