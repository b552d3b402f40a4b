import { spawn } from 'node:child_process';
import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { connect } from 'amqplib';
import { BUILT_COMMAND } from '../scripts/setup/build.js';
import { interleaved, peakResident, percent, report } from './measure.js';
import { withProcessorTime } from './processor-time.js';

const DISCARD = fileURLToPath(new URL('plain/discard-trace.js', import.meta.url));
/** Two whole sweeps of 1,000 queues. */
const WATCH_MS = 50_000;

export const probeCost = {
  async facts({ broker }) {
    const vhost = await openVhost(broker);
    for (let index = 0; index < 1_000; index++) {
      await vhost.channel.assertQueue(`queue-${index}`);
      if (index % 10 === 0) vhost.channel.sendToQueue(`queue-${index}`, Buffer.from('waiting'));
      else await vhost.channel.consume(`queue-${index}`, () => {});
    }
    const share = async () => (await withProcessorTime(() => sleep(WATCH_MS))).processorMs.broker / WATCH_MS;
    await sleep(15_000);
    const idle = await share();
    const probe = await vhost.startReader('probe');
    const probed = await share();
    const mib = Math.round(peakResident(probe.pid));
    await probe.stop();
    const cost = `${((probed - idle) * 100).toFixed(1)}% of a core, over ${(idle * 100).toFixed(1)}% when idle`;
    report('queue facts of 1,000 queues, in the broker', '5% of a core', `${cost}; the probe has ${mib} MiB`);
    await vhost.close();
  },

  async trace({ broker }) {
    const vhost = await openVhost(broker);
    await vhost.channel.assertQueue('jobs');
    for (const [segmentSize, total, transfers] of [
      [100_000, 100, 30],
      [1_024, 1_000, 30],
    ]) {
      let mib = 0;
      const under = (kind) => async () => {
        await vhost.trace(kind !== undefined);
        const reader = kind && (await vhost.startReader(kind));
        const ms = await pass(vhost, segmentSize, total, transfers);
        if (kind === 'probe') mib = Math.max(mib, Math.round(peakResident(reader.pid)));
        await reader?.stop();
        return { ms };
      };
      const { none, discard, probe } = await interleaved({
        none: under(),
        discard: under('discard'),
        probe: under('probe'),
      });
      report(
        `programs under the traced probe, ${segmentSize.toLocaleString('en-US')}-byte segments`,
        '90% of a discarding reader; 200 MiB',
        `${percent(discard.ms / probe.ms)} of that reader, ${percent(none.ms / probe.ms)} of untraced; ${mib} MiB`,
      );
    }
    await vhost.close();
  },
};

/** A publisher and a consumer at top speed. Resolves to the time until the last segment is consumed. */
async function pass({ channel }, segmentSize, total, transfers) {
  const payload = randomBytes(segmentSize);
  const hash = createHash('sha256');
  for (let seq = 0; seq < total; seq++) hash.update(payload);
  const sha256 = hash.digest('hex');
  let consumed = 0;
  let markDone;
  const done = new Promise((resolve) => (markDone = resolve));
  await channel.prefetch(500);
  const { consumerTag } = await channel.consume('jobs', (message) => {
    if (++consumed % 100 === 0) channel.ack(message, true);
    if (consumed === total * transfers) markDone();
  });
  const startedAt = performance.now();
  for (let transfer = 0; transfer < transfers; transfer++) {
    const headers = { 'transfer-id': randomUUID() };
    for (let seq = 0; seq < total; seq++) {
      const body = Buffer.concat([Buffer.from(Uint32Array.of(seq, total).buffer), payload]);
      channel.sendToQueue('jobs', body, {
        headers: seq < total - 1 ? headers : { ...headers, 'transfer-sha256': sha256 },
      });
    }
    await channel.waitForConfirms();
  }
  await done;
  const ms = performance.now() - startedAt;
  await channel.cancel(consumerTag);
  return ms;
}

async function openVhost({ amqpUrl, managementUrl, login, passcode }) {
  const name = `bench-${randomUUID()}`;
  const call = (method, path, body) =>
    fetch(`${managementUrl}/api/${path}`, {
      method,
      headers: { authorization: `Basic ${btoa(`${login}:${passcode}`)}`, 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });
  await call('PUT', `vhosts/${name}`, {});
  await call('PUT', `permissions/${name}/${login}`, { configure: '.*', write: '.*', read: '.*' });
  const url = `${amqpUrl}/${name}`;
  const connection = await connect(url);
  const commands = {
    probe: [BUILT_COMMAND, 'watch', '--from', 'broker:', '--url', url, '--management', managementUrl],
    discard: [DISCARD, url],
  };
  return {
    channel: await connection.createConfirmChannel(),
    trace: (tracing) => call('PUT', `vhosts/${name}`, { tracing }),
    async startReader(kind) {
      const child = spawn(process.execPath, commands[kind], { stdio: ['ignore', 'ignore', 'pipe'] });
      const exited = once(child, 'exit');
      const [said] = await once(child.stderr, 'data');
      if (!`${said}`.startsWith('Watching')) throw new Error(`${said}`);
      return { pid: child.pid, stop: () => child.kill() && exited };
    },
    close: () => connection.close().then(() => call('DELETE', `vhosts/${name}`)),
  };
}
