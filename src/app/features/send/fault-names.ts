import type { SendView } from '../../../worker/protocol.ts';

export type FaultName = keyof SendView['injected'];

export const FAULT_NAMES: Record<FaultName, string> = {
  drop: 'Drop',
  reorder: 'Reorder',
  duplicate: 'Duplicate',
  corrupt: 'Corrupt',
  delay: 'Delay',
  runt: 'Body under 8 bytes',
  changeTotal: 'Changed total',
  cutTail: 'Cut off the tail',
};
