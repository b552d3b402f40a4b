import * as v from 'valibot';
import { create } from 'zustand';
import { DEFAULT_SETTINGS, type Settings } from '../../core/limits.ts';
import { worker } from '../../worker/client.ts';
import { stored } from './stored.ts';

interface SettingsState {
  limits: Settings;
  notifies: boolean;
}

const saved = stored(
  'localStorage',
  'segwatch.settings.v1',
  v.object({ limits: v.record(v.string(), v.pipe(v.number(), v.minValue(0))), notifies: v.boolean() }),
);

export const useSettings = create<SettingsState>(readSettings);

useSettings.subscribe(({ limits }) => void worker.setSettings(limits));
saved.follow(() => useSettings.setState(readSettings()));

export function saveSettings(settings: SettingsState): void {
  useSettings.setState(settings);
  saved.write({ ...settings, limits: { ...settings.limits } });
}

function readSettings(): SettingsState {
  const { limits, notifies = false } = saved.read() ?? {};
  return { limits: { ...DEFAULT_SETTINGS, ...limits }, notifies };
}
