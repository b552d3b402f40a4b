import { describe, expect } from 'vitest';
import { rig, SOON } from '../host/testing/rig.ts';
import { amqpDial } from '../node/amqp/dial.ts';
import { openStompLink } from '../worker/testing/open-link.ts';
import { testLinkContract } from './testing/link-contract.ts';

describe.each(['AMQP', 'Web-STOMP'])('over %s', (protocol) => {
  testLinkContract(async () => {
    const { broker, url, partner } = await rig();
    return {
      dial: protocol === 'AMQP' ? amqpDial({ url }) : () => openStompLink(broker),
      declare: (queue, limit) =>
        limit === undefined
          ? partner.declare(queue)
          : partner.declare(queue, 'quorum', { 'x-delivery-limit': limit }),
      depthIs: (queue, messages) =>
        expect.poll(() => partner.depth(queue), SOON).toEqual({ messages, consumers: 0 }),
    };
  });
});
