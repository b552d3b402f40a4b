import { useState, type ReactNode } from 'react';
import { attempt } from '../../../core/errors.ts';
import { parseBrokerUrls } from '../../../core/wire/broker-address.ts';
import {
  connectLocal,
  connectProfile,
  deleteProfile,
  useConnection,
  type Profile,
} from '../../state/connection.ts';
import { Dialog } from '../../ui/dialog.tsx';
import { Check, Choices, Field } from '../../ui/fields.tsx';

interface Form {
  name: string;
  address: string;
  vhost: string;
  login: string;
  passcode: string;
  remembers: boolean;
}

const savedChoice = (name: string): string => `saved:${name}`;

export function ConnectionDialog(): ReactNode {
  const { local, profiles, profile: active } = useConnection();
  const [choice, setChoice] = useState(active ? savedChoice(active.name) : local ? 'local' : 'new');
  const savedOf = (chosen: string): Profile | undefined =>
    profiles.find(({ name }) => savedChoice(name) === chosen);
  const saved = savedOf(choice);
  const [form, setForm] = useState(() => formOf(saved, active));
  const change = (changed: Partial<Form>): void => setForm({ ...form, ...changed });
  const readUrls = (): string[] => parseBrokerUrls(form.address, location.protocol === 'https:');
  const urls = attempt(readUrls);

  function choose(next: string): void {
    setChoice(next);
    setForm(formOf(savedOf(next), active));
  }

  function connect(): void {
    if (choice === 'local' && local) return connectLocal(local);
    const profile = {
      urls: readUrls(),
      vhost: form.vhost.trim() || '/',
      login: form.login.trim(),
      passcode: form.passcode,
    };
    const host = new URL(profile.urls[0] ?? '').host + (profile.vhost === '/' ? '' : `/${profile.vhost}`);
    const name = form.name.trim() || (profile.login ? `${profile.login}@${host}` : host);
    if (form.name.trim() && name !== saved?.name && savedOf(savedChoice(name))) {
      throw new Error(`There is already a profile named “${name}”. Choose another name.`);
    }
    connectProfile({ ...profile, name }, form.remembers, saved?.name);
  }

  const options = {
    ...(local && { local: 'Local broker' }),
    ...Object.fromEntries(profiles.map(({ name }) => [savedChoice(name), name])),
    new: 'Another broker',
  };
  const remove = saved && (
    <button
      type="button"
      onClick={() => {
        deleteProfile(saved.name);
        choose('new');
      }}
    >
      Delete profile
    </button>
  );
  return (
    <Dialog title="Connection" submit={{ label: 'Connect', action: connect }} footer={remove}>
      {Object.keys(options).length > 1 && (
        <Choices<string> label="Broker" value={choice} options={options} onChange={choose} />
      )}
      {choice === 'local' ? (
        <p className="muted">
          The private RabbitMQ that was started with this page, at <code>{local?.stompUrl}</code>.
        </p>
      ) : (
        <>
          <Field
            label="Web-STOMP address"
            value={form.address}
            onChange={(address) => change({ address })}
            placeholder="rabbit.example.org:15674"
            error={form.address.trim() ? urls.error : undefined}
            hint={
              urls.value?.join(', then ') ??
              'For a cluster, list its nodes with commas. They are tried in turn.'
            }
          />
          <div className="fields">
            <Field
              label="User"
              value={form.login}
              onChange={(login) => change({ login })}
              autoComplete="username"
            />
            <Field
              label="Password"
              type="password"
              value={form.passcode}
              onChange={(passcode) => change({ passcode })}
              autoComplete="current-password"
            />
            <Field label="Virtual host" value={form.vhost} onChange={(vhost) => change({ vhost })} />
          </div>
          <Check
            label="Remember it in this browser."
            hint="The password is then stored unencrypted. Otherwise it lasts until this tab closes."
            checked={form.remembers}
            onChange={(remembers) => change({ remembers })}
          />
          <Field
            label="Profile name"
            value={form.name}
            onChange={(name) => change({ name })}
            placeholder="Optional"
          />
        </>
      )}
    </Dialog>
  );
}

function formOf(saved: Profile | undefined, active: Profile | undefined): Form {
  return {
    name: saved?.name ?? '',
    address: saved?.urls.join(', ') ?? '',
    vhost: saved?.vhost ?? '/',
    login: saved?.login ?? '',
    passcode: saved?.passcode ?? (saved && saved.name === active?.name ? active.passcode : undefined) ?? '',
    remembers: saved?.passcode !== undefined,
  };
}
