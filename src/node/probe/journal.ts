import { GIB } from '../../core/bytes.ts';
import { JOURNAL_STREAM, LOGS_STREAM } from '../../core/route/records.ts';
import type { AmqpDial } from '../amqp/dial.ts';

const JOURNAL_BYTES = GIB;

/** Gives links on which both streams of the journal exist. One that exists already keeps its own retention. */
export function journalDial(dial: AmqpDial): AmqpDial {
  return async () => {
    const link = await dial();
    for (const stream of [JOURNAL_STREAM, LOGS_STREAM]) {
      await link.ensureQueue(stream, {
        'x-queue-type': 'stream',
        'x-max-age': '7D',
        'x-max-length-bytes': JOURNAL_BYTES / 2,
        // A stream is trimmed a whole file at a time.
        'x-stream-max-segment-size-bytes': JOURNAL_BYTES / 32,
      });
    }
    return link;
  };
}
