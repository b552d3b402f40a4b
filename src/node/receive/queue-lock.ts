import { Pause } from '../../engine/reconnector.ts';
import { companionQueue } from '../amqp/companion-queue.ts';
import type { AmqpDial } from '../amqp/dial.ts';

/** After a broker restart a standby waits this long, since the receiver that had the lock has the unfinished parts. */
const HEAD_START_MS = 8_000;

/**
 * Gives only links that own the queue's lock, since two consumers would each get half of every transfer.
 * The lock is an exclusive queue: a quorum queue ignores a consumer's own exclusive flag.
 */
export function withQueueLock(dial: AmqpDial, queue: string, declare: boolean): AmqpDial {
  let isStandby = false;
  let mayLockAt = 0;
  return async () => {
    const link = await dial().catch((error: unknown) => {
      if (isStandby) mayLockAt = Infinity;
      throw error;
    });
    mayLockAt = Math.min(mayLockAt, Date.now() + HEAD_START_MS);
    isStandby = Date.now() < mayLockAt || !(await link.tryLock(companionQueue(queue, '_lock')));
    if (isStandby) {
      link.close();
      throw new Pause('other-consumer', `Another receiver is consuming “${queue}”. Waiting for it to stop.`);
    }
    if (declare) await link.ensureQueue(queue);
    return link;
  };
}
