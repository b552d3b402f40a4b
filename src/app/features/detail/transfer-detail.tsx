import { Tabs } from '@base-ui/react/tabs';
import { useDeferredValue, useState, type ReactNode } from 'react';
import type { TransferRow } from '../../../worker/protocol.ts';
import { useLive, type Detail } from '../../state/live.ts';
import { routeOf } from '../../state/page-url.ts';
import { useSelection } from '../../state/selection.ts';
import { Boundary } from '../../ui/boundary.tsx';
import { DeadLetterNote, HeaderTable } from '../../ui/header-table.tsx';
import './detail.css';
import { DetailHead } from './detail-head.tsx';
import { FindingsPanel } from './findings-panel.tsx';
import { SequenceChart } from './lazy-chart.ts';
import { PayloadTab } from './payload-tab.tsx';
import { SegmentMap } from './segment-map.tsx';

export function TransferDetail(): ReactNode {
  const key = useSelection((selection) => selection.key);
  const row = useLive(({ transfers }) => transfers.find((each) => each.key === key));
  const detail = useLive((live) => (live.detail?.key === key ? live.detail : undefined));
  // Kept here, so that the tab stays as the user goes from one transfer to the next.
  const [tab, setTab] = useState('chart');

  if (row && detail) return <Panels key={key} {...{ row, detail, tab, setTab }} />;
  return (
    <div className="panel stack">
      {key !== undefined && !row && (
        <p className="placeholder">
          The transfer <code>{key}</code> is not here. It will show if it arrives.{' '}
          <a href={routeOf('transfers')}>Follow the newest</a>
        </p>
      )}
    </div>
  );
}

interface PanelsProps {
  row: TransferRow;
  detail: Detail;
  tab: string;
  setTab: (tab: string) => void;
}

function Panels({ row, detail, tab, setTab }: PanelsProps): ReactNode {
  const [finding, setFinding] = useState<string>();
  const [segment, setSegment] = useState('');

  // The chart comes in a later task than the map, so that neither makes a long one.
  const showsChart = useDeferredValue(true, false);

  function openSegment(seq: number): void {
    setSegment(`${seq}`);
    setTab('payload');
  }

  return (
    <section className="detail" aria-label="Transfer detail">
      <div className="detail-top panel padded">
        <DetailHead row={row} missing={detail.missing} />
        <DeadLetterNote headers={detail.headers} />
        <SegmentMap
          row={row}
          detail={detail}
          highlight={detail.findings.find(({ code }) => code === finding)?.ranges}
          onOpenSegment={openSegment}
        />
      </div>
      <Tabs.Root className="tabs panel padded" value={tab} onValueChange={setTab}>
        <Tabs.List aria-label="About this transfer" activateOnFocus>
          <Tabs.Tab value="chart">Sequence over time</Tabs.Tab>
          <Tabs.Tab value="payload">Payload</Tabs.Tab>
          <Tabs.Tab value="headers">Headers</Tabs.Tab>
        </Tabs.List>
        <Tabs.Panel value="chart">
          <Boundary>
            {showsChart && <SequenceChart detail={detail} total={row.total} finding={finding} />}
          </Boundary>
        </Tabs.Panel>
        <Tabs.Panel value="payload">
          <Boundary>
            <PayloadTab row={row} segment={segment} onSegment={setSegment} />
          </Boundary>
        </Tabs.Panel>
        <Tabs.Panel value="headers">
          <HeaderTable rows={headerRows(row, detail)} />
        </Tabs.Panel>
      </Tabs.Root>
      <FindingsPanel row={row} findings={detail.findings} chosen={finding} onChoose={setFinding} />
    </section>
  );
}

function headerRows(
  { source, destination, startedAt }: TransferRow,
  { headers, digest }: Detail,
): [string, string][] {
  const rows: [string, string][] = [
    ['Source', source],
    ['Destination', destination],
    ['First seen', new Date(startedAt).toISOString()],
  ];
  if (digest) rows.push(['SHA-256 here', digest]);
  return [...rows, ...Object.entries(headers).sort()];
}
