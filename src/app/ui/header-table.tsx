import type { ReactNode } from 'react';
import { deadLetterOf } from '../../core/tracking/plain-message.ts';
import type { Headers } from '../../core/wire/headers.ts';

const LONGEST_VALUE = 2_000;

export function HeaderTable({ rows }: { rows: [name: string, value: string][] }): ReactNode {
  return (
    <table>
      <tbody>
        {rows.map(([name, value], index) => (
          <tr key={index}>
            <th scope="row">{name}</th>
            <td className="mono">
              {value.length > LONGEST_VALUE ? `${value.slice(0, LONGEST_VALUE)}… (cut)` : value}
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export function DeadLetterNote({ headers }: { headers: Headers }): ReactNode {
  const death = deadLetterOf(headers);
  return (
    death && (
      <p className="tone-warning">
        Dead-lettered from <code>{death.queue}</code>. Reason: {death.reason}.
      </p>
    )
  );
}
