import { messageOf, SegwatchError } from '../../core/errors.ts';
import type { ReceivedTransfer, ReceiveOptions, Receiving } from '../api.ts';
import { handOut, type HandedOut } from './handed-out.ts';
import { Session } from './session.ts';

/**
 * Whole, good transfers from a source, each at least once. It connects when iteration begins, and ends
 * without an error at `count` or when `signal` aborts.
 *
 * A loop cannot tell `break` from a throw, so leaving it counts as a failure of the current transfer's
 * handler, and the next run offers that transfer again. Call `done()` before `break`.
 */
export function receive(options: ReceiveOptions): Receiving {
  return {
    async *[Symbol.asyncIterator](): AsyncGenerator<ReceivedTransfer> {
      for await (const handed of handOutAll(options)) {
        let isLeftEarly = true;
        try {
          yield handed.received;
          isLeftEarly = false;
        } finally {
          if (isLeftEarly && !options.signal?.aborted)
            await handed.stumble('the loop was left before it was done');
        }
        await handed.received.done();
      }
    },

    async forEach(handler) {
      for await (const handed of handOutAll(options)) await handle(handed, handler, options.signal);
    },
  };
}

async function* handOutAll(options: ReceiveOptions): AsyncGenerator<HandedOut> {
  const session = new Session(options);
  try {
    await session.open();
    for (let transfer = await session.next(); transfer; transfer = await session.next())
      yield handOut(transfer, session);
  } finally {
    await session.close();
  }
}

async function handle(
  handed: HandedOut,
  handler: (transfer: ReceivedTransfer) => unknown,
  signal?: AbortSignal,
): Promise<void> {
  for (;;) {
    try {
      await handler(handed.received);
      break;
    } catch (error) {
      // Neither a full disk nor a shutdown is the transfer's fault, so it stays as it is for the next run.
      if (error instanceof SegwatchError && error.code === 'storage') throw error;
      if (signal?.aborted || !(await handed.stumble(messageOf(error)))) return;
    }
  }
  await handed.received.done();
}
