import * as v from 'valibot';
import { create } from 'zustand';
import type { Broker } from '../../core/wire/broker-address.ts';
import { readJson } from '../../core/wire/json.ts';
import { openDialog } from './overlays.ts';
import { stored } from './stored.ts';

const profileSchema = v.object({
  name: v.string(),
  urls: v.array(v.string()),
  vhost: v.string(),
  login: v.string(),
  /** Present only if the user asked us to remember it. */
  passcode: v.optional(v.string()),
});
const localSchema = v.object({
  stompUrl: v.string(),
  amqpUrl: v.string(),
  managementUrl: v.string(),
  login: v.string(),
  passcode: v.string(),
  vhost: v.string(),
});

export type Profile = v.InferOutput<typeof profileSchema>;
export type LocalBroker = v.InferOutput<typeof localSchema>;

interface Connection {
  isLoading: boolean;
  /** The broker that `npm start` runs, if this page came from there. */
  local?: LocalBroker;
  profiles: Profile[];
  /** The profile in use, or waiting for its password. Absent for the local broker. */
  profile?: Profile;
  broker?: Broker;
}

const savedProfiles = stored(
  'localStorage',
  'segwatch.profiles.v1',
  v.object({ profiles: v.array(profileSchema), active: v.optional(v.string()) }),
);
/** The broker that this tab chose, with its password, so that a reload reconnects. Closing the tab clears it. */
const tabLogin = stored('sessionStorage', 'segwatch.login.v1', v.union([profileSchema, v.literal('local')]));

export const useConnection = create<Connection>(() => ({ isLoading: true, profiles: readProfiles() }));

export async function restoreConnection(): Promise<void> {
  const local = await fetchLocalBroker();
  const login = tabLogin.read() ?? readProfiles().find(({ name }) => name === savedProfiles.read()?.active);
  const profile = login === 'local' ? undefined : login;
  const broker = profile ? brokerOf(profile) : local && localBroker(local);
  useConnection.setState({ isLoading: false, local, profile, broker });
  if (profile && !broker) openDialog({ name: 'connection' });
}

export function connectLocal(local: LocalBroker): void {
  savedProfiles.write({ profiles: readProfiles() });
  tabLogin.write('local');
  useConnection.setState({ profile: undefined, broker: localBroker(local) });
}

/** Saves the profile, in place of the one named `replaces`, and connects with it. */
export function connectProfile(
  profile: Required<Profile>,
  remembersPassword: boolean,
  replaces?: string,
): void {
  const others = readProfiles().filter(({ name }) => name !== profile.name && name !== replaces);
  const profiles = [...others, { ...profile, passcode: remembersPassword ? profile.passcode : undefined }];
  savedProfiles.write({ profiles, active: profile.name });
  tabLogin.write(profile);
  useConnection.setState({ profiles, profile, broker: brokerOf(profile) });
}

export function deleteProfile(deleted: string): void {
  const profiles = readProfiles().filter(({ name }) => name !== deleted);
  savedProfiles.write({ ...savedProfiles.read(), profiles });
  const { profile, local } = useConnection.getState();
  useConnection.setState({ profiles });
  if (profile?.name !== deleted) return;
  tabLogin.write('local');
  useConnection.setState({ profile: undefined, broker: local && localBroker(local) });
}

/** A storage key for `subject` on the current broker, so that consent for one broker does not apply to another. */
export function brokerKey(subject: string): string {
  const { broker, profile } = useConnection.getState();
  return JSON.stringify([profile?.urls[0] ?? 'local', broker?.vhost, subject]);
}

/** Read from storage every time, since another tab may have saved one. */
function readProfiles(): Profile[] {
  return savedProfiles.read()?.profiles ?? [];
}

function brokerOf({ urls, vhost, login, passcode }: Profile): Broker | undefined {
  return login && passcode === undefined ? undefined : { urls, vhost, login, passcode: passcode ?? '' };
}

function localBroker({ stompUrl, vhost, login, passcode }: LocalBroker): Broker {
  return { urls: [stompUrl], vhost, login, passcode };
}

async function fetchLocalBroker(): Promise<LocalBroker | undefined> {
  try {
    const response = await fetch('./local-broker.json', { cache: 'no-store' });
    return readJson(v.object({ broker: localSchema }), await response.text())?.broker;
  } catch {
    return undefined;
  }
}
