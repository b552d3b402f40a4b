import { useEffect, useState } from 'react';
import { useLive } from '../state/live.ts';

const GAP_MS = 1_000;

/** Changes when a source's plain messages do, and at most once a second. */
export function useMessagesRevision(source: string): string {
  const [revision, setRevision] = useState(() => revisionOf(source));
  useEffect(() => {
    const timer = setInterval(() => setRevision(revisionOf(source)), GAP_MS);
    return () => clearInterval(timer);
  }, [source]);
  return revision;
}

function revisionOf(source: string): string {
  const messages = useLive.getState().messages.filter((each) => each.source === source);
  return `${messages.length} ${messages[0]?.key}`;
}
