import * as v from 'valibot';
import { TAB_KEY } from './chat.ts';
import { useLocation } from './location.ts';
import { run } from './overlays.ts';
import { stored } from './stored.ts';

/** Loads the rest of the chat once this tab has opened it, now or before a reload. */
export function followChat(): void {
  const open = (): void => {
    unsubscribe();
    run(import('./chat-membership.ts').then(({ followMembership }) => followMembership()));
  };
  const unsubscribe = useLocation.subscribe(({ view }) => view === 'chat' && open());
  if (useLocation.getState().view === 'chat' || stored('sessionStorage', TAB_KEY, v.object({})).read())
    open();
}
