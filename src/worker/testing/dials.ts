import type { Link } from '../../engine/link.ts';
import type { TestVhost } from '../../host/testing/vhost.ts';
import { amqpDial } from '../../node/amqp/dial.ts';
import { openStompLink } from './open-link.ts';

/** Both kinds of link, for tests of what they must do alike. */
export const DIALS: Record<string, (broker: TestVhost) => Promise<Link>> = {
  AMQP: ({ amqpUrl }) => amqpDial({ url: amqpUrl })(),
  STOMP: openStompLink,
};
