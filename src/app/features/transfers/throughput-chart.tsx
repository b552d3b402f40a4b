import type { ReactNode } from 'react';
import { Area, AreaChart, YAxis } from 'recharts';
import { formatRate } from '../../../core/text/format.ts';

export default function ThroughputChart({ samples }: { samples: number[] }): ReactNode {
  const peak = Math.max(0, ...samples);
  const data = (samples.length > 0 ? samples : [0, 0]).map((rate) => ({ rate }));
  const about = `The last minute, with a peak of ${formatRate(peak)}`;
  return (
    <div className="sparkline" role="img" aria-label={about} title={about}>
      <AreaChart
        responsive
        width="100%"
        height="100%"
        data={data}
        accessibilityLayer={false}
        margin={{ top: 2, bottom: 2 }}
      >
        <YAxis hide domain={[0, peak || 1]} />
        <Area
          dataKey="rate"
          type="monotone"
          stroke="var(--fill-blue)"
          strokeWidth={1.5}
          fill="var(--fill-blue)"
          fillOpacity={0.15}
          isAnimationActive={false}
          activeDot={false}
        />
      </AreaChart>
    </div>
  );
}
