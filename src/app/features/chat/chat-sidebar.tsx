import { useState, type ReactNode } from 'react';
import { parseChatName } from '../../../core/chat/names.ts';
import { attempt } from '../../../core/errors.ts';
import type { ChatMembership } from '../../../worker/protocol.ts';
import { useChat } from '../../state/chat.ts';
import { useLive } from '../../state/live.ts';
import { linkTo, navigate } from '../../state/location.ts';
import { routeOf } from '../../state/page-url.ts';
import { Field } from '../../ui/fields.tsx';
import { writeTo } from './draft.ts';

export function ChatSidebar({ membership }: { membership: ChatMembership }): ReactNode {
  const rooms = useChat((chat) => chat.rooms);
  const people = useLive((live) => live.chatStatus?.people);
  // With no opener the new tab gets none of this one's storage, and so a name of its own.
  const openSecondTab = (): void =>
    void window.open(linkTo({ name: undefined, item: membership.room }), '_blank', 'noopener');

  return (
    <section className="chat-sidebar panel padded stack" aria-label="People and rooms">
      <NameForm
        key={membership.name}
        label="Your name"
        initial={membership.name}
        action="Rename"
        onName={(name) => navigate({ name }, 'replace')}
      />
      <button onClick={openSecondTab}>Open a second tab as someone else</button>
      <h2>Rooms</h2>
      <ul>
        {rooms.map((room) => (
          <li key={room}>
            <a
              className="side-item clip"
              href={routeOf('chat', room)}
              aria-current={room === membership.room}
            >
              <bdi>{room}</bdi>
            </a>
          </li>
        ))}
      </ul>
      <NameForm
        key={`room ${membership.room}`}
        label="Another room"
        initial=""
        action="Enter"
        onName={(item) => navigate({ item })}
      />
      <h2>Here now</h2>
      <ul aria-label="Here now">
        {people?.map(({ name, room }) => (
          <li key={name}>
            <button
              className="side-item clip"
              title="Write directly"
              disabled={name === membership.name}
              onClick={() => writeTo(name)}
            >
              <span aria-hidden className="tone-green">
                ●
              </span>{' '}
              <bdi>{name}</bdi>
              <span className="muted small">
                {' '}
                {name === membership.name
                  ? '(you)'
                  : room !== membership.room && (
                      <>
                        in <bdi>{room}</bdi>
                      </>
                    )}
              </span>
            </button>
          </li>
        ))}
      </ul>
      <p className="muted small">Names are not authenticated: anyone on this broker can use any name.</p>
    </section>
  );
}

interface NameFormProps {
  label: string;
  initial: string;
  action: string;
  onName: (name: string) => void;
}

function NameForm({ label, initial, action, onName }: NameFormProps): ReactNode {
  const [typed, setTyped] = useState(initial);
  const { value, error } = attempt(() => parseChatName(typed));
  return (
    <form
      className="name-form"
      onSubmit={(event) => {
        event.preventDefault();
        if (value) onName(value);
      }}
    >
      <Field label={label} value={typed} onChange={setTyped} error={typed === initial ? undefined : error} />
      <button disabled={!value || value === initial}>{action}</button>
    </form>
  );
}
