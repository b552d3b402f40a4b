import { SegwatchError } from '../../core/errors.ts';
import type { AmqpDial } from '../amqp/dial.ts';

/**
 * Gives only links that own the queue's lock, since two consumers would each get half of every transfer.
 * The lock is an exclusive queue: a quorum queue ignores a consumer's own exclusive flag.
 */
export function soleConsumer(dial: AmqpDial, queue: string, declare: boolean): AmqpDial {
  return async () => {
    const link = await dial();
    if (!(await link.tryLock(`${queue}_lock`))) {
      link.close();
      throw new SegwatchError('storage', `Another receiver is consuming “${queue}”. Waiting for it to stop.`);
    }
    if (declare) await link.ensureQueue(queue);
    return link;
  };
}
