import { afterAll, describe, expect, test } from 'vitest';
import { runSegwatch } from '../../host/testing/command.ts';
import { sharedBroker } from '../../host/testing/shared-broker.ts';
import { createTestVhost, type TestVhost } from '../../host/testing/vhost.ts';
import { FAULTS, HEALTHY, Stage } from './testing/programs.ts';
import { jsonLines, runProbe } from './testing/run-probe.ts';

// All scenes play at once, each on a queue of its own in one virtual host, under one probe.

const PATIENT = { timeout: 90_000, interval: 200 };
const variants = ['classic', 'quorum'].flatMap((type) =>
  [true, false].map((isLabelled) => ({ type, isLabelled, byPolicy: isLabelled === (type === 'quorum') })),
);
const cases = [...FAULTS, ...HEALTHY].flatMap((scene) =>
  variants
    .filter(({ type }) => type === (scene.only ?? type))
    .map((variant) => ({
      ...variant,
      scene,
      queue: `${scene.name}_${variant.type}_${variant.isLabelled ? 'id' : 'bare'}`,
    })),
);
const faults = cases.filter(({ scene }) => scene.cause);
const healthy = cases.filter(({ scene }) => !scene.cause);

let vhost: TestVhost;
let probe: Awaited<ReturnType<typeof runProbe>>;
let why: ReturnType<typeof runSegwatch>;
const stages = new Map<string, Stage>();

afterAll(async () => {
  await Promise.all([
    probe?.stop('SIGKILL'),
    why?.stop('SIGKILL'),
    ...[...stages.values()].map((stage) => stage.close()),
  ]);
  await vhost.dispose();
});

test('the programs run under a probe', { timeout: 240_000 }, async () => {
  vhost = await createTestVhost(sharedBroker());
  await vhost.trace();
  for (const { queue, type, isLabelled, byPolicy, scene } of cases) {
    const stage = new Stage(vhost, queue, type, isLabelled, byPolicy);
    stages.set(queue, stage);
    await stage.declare(scene.limits, scene.arguments);
  }
  // A policy shows in a queue's facts only with its first statistics.
  const queues = () => vhost.api('GET', `queues/${vhost.vhost}`) as Promise<{ messages?: number }[]>;
  await expect.poll(async () => (await queues()).every(({ messages }) => messages === 0), PATIENT).toBe(true);
  probe = await runProbe(vhost, '--parked', 'parked_*', '--shared', 'shared_*');
  expect(probe.status()).toMatchObject({ evidence: { facts: true, trace: true }, blindSpots: [] });
  await Promise.all(cases.map(({ queue, scene }) => scene.play(stages.get(queue)!)));

  const { login, passcode } = await vhost.addUser({ configure: '^$', write: '^$', read: '^$' }, 'monitoring');
  const url = Object.assign(new URL(vhost.amqpUrl), { username: login, password: passcode }).href;
  why = runSegwatch([
    'why',
    '--url',
    url,
    '--management',
    vhost.managementUrl,
    '--parked',
    'parked_*',
    '--json',
  ]);
  const undiagnosed = () =>
    faults.filter(({ queue, scene }) => firstCause(queue) !== scene.cause).map(({ queue }) => queue);
  await expect.poll(undiagnosed, PATIENT).toEqual([]);
});

const firstCause = (queue: string) => probe.transfersTo(queue)[0]?.findings[0]?.code;

describe('the probe puts the true cause first', () => {
  test.for(faults)('$queue', ({ queue, scene }) => {
    expect(firstCause(queue)).toBe(scene.cause);
  });

  test('and names the setting or the nearest name', () => {
    const delays = faults.map(({ queue, scene }) => {
      const { key } = probe.transfersTo(queue)[0]!;
      const line = probe.lines.find((each) => each.key === key && each.findings[0]?.code === scene.cause)!;
      return (line.readAt - stages.get(queue)!.activeAt) / 1000;
    });
    const soon = delays.filter((seconds) => seconds <= 20).length;
    console.log(
      `${soon} of ${delays.length} causes came first within 20 s; the slowest took ${Math.max(...delays)} s.`,
    );
    expect(probe.transfersTo('wrong-queue_classic_id')[0]!.findings[0]!.detail).toContain(
      'The nearest is the queue “wrong-queue_classic_id”',
    );
    expect(probe.transfersTo('queue-ttl_quorum_id')[0]!.findings[0]!.detail).toContain(
      'message-ttl 500 ms (policy queue-ttl_quorum_id)',
    );
  });
});

describe('`why`, from cold and with only the monitoring tag', () => {
  const found = async (queue: string | null) => {
    await why.ended;
    return jsonLines(why.stdout()).filter((line) => line.queue === queue);
  };

  test.for(faults.filter(({ scene }) => scene.fromFacts !== null))(
    'names the cause in $queue',
    async ({ queue, scene }) => {
      expect((await found(queue)).map(({ code }) => code)).toContain(scene.fromFacts ?? scene.cause);
    },
  );

  test('exits 8, tells of unroutable messages, and says nothing of a healthy queue', async () => {
    expect(await found(null)).toContainEqual(expect.objectContaining({ code: 'unroutable' }));
    expect(await why.ended).toBe(8);
    expect((await Promise.all(healthy.map(({ queue }) => found(queue)))).flat()).toEqual([]);
  });
});

describe('healthy traffic raises nothing', () => {
  test.for(healthy)('$queue', ({ queue, scene }) => {
    const lines = probe.lines.filter(
      (line) => line.queue?.startsWith(queue) || line.destination === `queue:${queue}`,
    );
    expect(lines.flatMap(({ findings }) => findings)).toEqual([]);
    if (['slow', 'parked', 'polling', 'slow-sender', 'steady', 'unread-stream'].includes(scene.name)) return;
    // The watched programs got every message, once.
    const { got, sent } = stages.get(queue)!;
    expect(got.toSorted(Buffer.compare)).toEqual(sent.toSorted(Buffer.compare));
    const transfers = probe.transfersTo(queue);
    expect(transfers).toHaveLength(['two-senders', 'two-sizes'].includes(scene.name) ? 2 : 1);
    expect(transfers.every(({ isDelivered }) => isDelivered)).toBe(true);
  });
});
