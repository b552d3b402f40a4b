import * as v from 'valibot';
import { toHex } from '../../core/bytes.ts';
import { worker } from '../../worker/client.ts';
import type { ChatMembership, Draft, SubmittedDraft } from '../../worker/protocol.ts';
import { brokerKey } from './connection.ts';
import { run, showToast } from './overlays.ts';
import { stored } from './stored.ts';

const unsentSchema = v.object({
  broker: v.string(),
  id: v.string(),
  from: v.string(),
  room: v.string(),
  at: v.number(),
  text: v.string(),
  to: v.optional(v.string()),
  isSlow: v.boolean(),
  /** A page loses its right to read a chosen file at a reload, so only the name is kept. */
  fileName: v.optional(v.string()),
});

/** What this tab has written and no broker has accepted yet, in every room, oldest first. */
const unsent = stored('sessionStorage', 'segwatch.chat-unsent.v1', v.array(unsentSchema));
/** The ids of the unsent lines that the worker is sending. Any others date from before a reload. */
const inFlight = new Set<string>();

export function hasLinesInFlight(): boolean {
  return inFlight.size > 0;
}

/** Rejects at once for a draft that cannot be sent. Otherwise it resolves when the broker has answered. */
export function say(draft: Draft, { name: from, room }: ChatMembership): Promise<void> {
  const id = toHex(crypto.getRandomValues(new Uint8Array(12)));
  const { file, ...kept } = { ...draft, id, from, room, at: Date.now() };
  unsent.write([...(unsent.read() ?? []), { ...kept, broker: brokerKey('chat'), fileName: file?.name }]);
  return send({ ...kept, file });
}

/** Sends what a reload interrupted. A line keeps its id, so one that had got through still shows once. */
export function resumeUnsent(): void {
  const left = (unsent.read() ?? []).filter(
    ({ id, broker }) => broker === brokerKey('chat') && !inFlight.has(id),
  );
  for (const draft of left) {
    if (draft.fileName === undefined) run(send(draft));
    else forget(draft.id);
  }
  const files = left.flatMap(({ fileName }) => fileName ?? []).join('”, “');
  if (files) showToast(`The reload stopped the sending of “${files}”. Attach and send it again.`, 'warning');
}

async function send(draft: SubmittedDraft): Promise<void> {
  inFlight.add(draft.id);
  try {
    const failure = await worker.say(draft);
    // The line says so too, but the user may be in another room by now.
    if (failure) showToast(`Your line for “${draft.to ?? draft.room}” was not sent. ${failure}`, 'fault');
  } finally {
    forget(draft.id);
  }
}

function forget(id: string): void {
  inFlight.delete(id);
  unsent.write((unsent.read() ?? []).filter((draft) => draft.id !== id));
}
