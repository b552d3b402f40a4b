import type { ReactNode } from 'react';
import { useConnection } from '../../state/connection.ts';
import { useLive } from '../../state/live.ts';
import { openDialog } from '../../state/overlays.ts';
import { Notice } from '../../ui/notice.tsx';

export function ConnectionNotices(): ReactNode {
  const { broker, isLoading, profile } = useConnection();
  const alerts = useLive((live) => live.alerts);
  const connect = (
    <button className="primary" onClick={() => openDialog({ name: 'connection' })}>
      Choose a broker
    </button>
  );
  return (
    <>
      {!isLoading && !broker && (
        <Notice tone="note" actions={connect}>
          {profile
            ? `“${profile.name}” needs its password.`
            : 'Connect to your RabbitMQ’s Web-STOMP plugin to begin. A saved capture opens without a broker.'}
        </Notice>
      )}
      {Object.entries(alerts).map(
        ([key, problem]) =>
          problem && (
            <Notice key={key} tone="warning">
              {problem.message}
            </Notice>
          ),
      )}
    </>
  );
}
