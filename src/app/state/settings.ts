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

export const useSettings = create<SettingsState>(() => ({
  limits: { ...DEFAULT_SETTINGS, ...saved.read()?.limits },
  notifies: saved.read()?.notifies ?? false,
}));

export function saveSettings(settings: SettingsState): void {
  useSettings.setState(settings);
  saved.write({ ...settings, limits: { ...settings.limits } });
  void worker.setSettings(settings.limits);
}
