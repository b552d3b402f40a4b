import { expect, onTestFinished } from 'vitest';
import { FakeClock } from './testing/fake-clock.ts';
import { testLinkContract } from './testing/link-contract.ts';
import { MemoryBroker } from './testing/memory-broker.ts';

testLinkContract(async () => {
  const broker = new MemoryBroker(new FakeClock());
  let isOver = false;
  onTestFinished(() => void (isOver = true));
  void (async () => {
    while (!isOver) await broker.clock.run(1);
  })();
  return {
    dial: broker.client().dial,
    declare: (queue, deliveryLimit) => broker.declare(queue, deliveryLimit),
    async depthIs(queue, messages) {
      await broker.clock.sleep(broker.latencyMs);
      expect(broker.depth(queue)).toBe(messages);
    },
  };
});
