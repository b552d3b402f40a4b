import { expect, test } from 'vitest';
import type { RouteRecord, SummaryRecord } from '../../core/route/records.ts';
import { freshFacts, Transfer, WATCHED } from '../../core/tracking/transfer.ts';
import { ProbeRoutes } from './probe-routes.ts';
import { describeSourceRoute } from './source-route.ts';
import { WatchJournal } from './watch-journal.ts';

const SOURCE = 'tap:shop/#';

/** The first `count` of three segments, always with the same id and bytes. */
function seen(at: number, count = 3) {
  const identity = {
    key: 'a',
    ordinal: 1,
    source: SOURCE,
    destination: 'exchange:shop/a',
    total: 3,
    startedAt: at,
  };
  const transfer = new Transfer(identity, freshFacts({ 'transfer-id': 'export' }), WATCHED);
  const { source, labels } = transfer;
  for (let seq = 0; seq < count; seq++)
    transfer.receive({ ...identity, source, labels, headers: {}, seq, size: 1, fingerprint: seq + 1, at });
  if (transfer.isWhole) transfer.conclude({});
  return transfer;
}

function setUp() {
  const routes = new Map<string, RouteRecord>();
  const journal = new WatchJournal({
    writer: {
      write: (record) => void (record.type === 'route' && routes.set(record.key, record)),
      close: () => Promise.resolve(),
    },
    dial: () => Promise.reject(new Error('A tap needs no look at the journal.')),
    brokerKey: '',
    vhost: '/',
    sources: [SOURCE],
    routes: new ProbeRoutes(),
  });
  const { writer } = journal.forProbe;
  return {
    journal,
    listed: () => [...routes.values()].map(({ progress }) => progress),
    beginTracing: (at: number) =>
      writer.write({ type: 'probe', at, evidence: { trace: true } } as SummaryRecord),
    trace: (at: number) =>
      writer.write({ ...describeSourceRoute(seen(at), at), key: 'traced', progress: 'Traced' }),
    tap(transfer: Transfer) {
      journal.noteChanged(transfer);
      journal.review([]);
    },
  };
}

const SEEN = 'Seen whole; delivery is not known';
const ago = (seconds: number) => Date.now() - seconds * 1000;

test('the route of a probe that was behind replaces the tap’s record', () => {
  const { beginTracing, tap, trace, listed } = setUp();
  beginTracing(ago(30));
  tap(seen(ago(20)));
  expect(listed()).toEqual([SEEN]);
  trace(ago(0));
  expect(listed()).toEqual(['Traced']);
});

test('sends that share an id and their bytes keep a record each', () => {
  const { beginTracing, tap, trace, listed } = setUp();
  tap(seen(ago(30)));
  tap(seen(ago(20)));
  beginTracing(ago(10));
  trace(ago(0));
  expect(listed()).toEqual([SEEN, SEEN, 'Traced']);
});

test('a transfer that outlasts its watcher is not left as under way', async () => {
  const { journal, tap, listed } = setUp();
  const transfer = seen(ago(1), 2);
  tap(transfer);
  await journal.close([transfer]);
  expect(listed()).toEqual(['2 / 3 seen when the watcher stopped; delivery is not known']);
});
