import type { Target } from '../../core/wire/address.ts';
import type { Dial, OutgoingMessage } from '../link.ts';
import type { Platform } from '../platform.ts';
import { Publisher } from './publisher.ts';

/** Publishes one plain message, once, and resolves on its receipt. */
export function publishOne(
  dial: Dial,
  platform: Platform,
  target: Target,
  message: OutgoingMessage,
): Promise<void> {
  return new Promise((resolve, reject) => {
    const publisher: Publisher = new Publisher(dial, platform, {
      resends: false,
      patienceMs: 0,
      onChange: () => publisher.failure && reject(publisher.failure),
    });
    publisher.publish(target, message, () => {
      publisher.close();
      resolve();
    });
  });
}
