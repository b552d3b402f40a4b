import * as v from 'valibot';
import { create } from 'zustand';
import { attempt } from '../../core/errors.ts';
import {
  DEFAULT_SOURCE,
  formatSource,
  JOURNAL_SOURCE,
  parsePageSource,
  type PageSource,
} from '../../core/wire/address.ts';
import { effectOnOthers } from '../../core/wire/coverage.ts';
import type { ConsumeOptions } from '../../engine/receive/consumer.ts';
import { worker } from '../../worker/client.ts';
import { brokerKey, presetSources, useConnection } from './connection.ts';
import { useJournal } from './journal.ts';
import { useLive } from './live.ts';
import { navigate, useLocation } from './location.ts';
import { stored } from './stored.ts';

/** A source that a `watch` parameter in the page's address asks for. */
export interface RequestedSource {
  /** In canonical form, if it could be read. */
  text: string;
  source?: PageSource;
  error?: string;
  /** It would affect others, and the user has not agreed yet. */
  needsConsent: boolean;
}

interface Watching {
  wanted: RequestedSource[];
  /** The browser would not promise to keep what we consume. */
  isStorageAtRisk: boolean;
}

export const useWatching = create<Watching>(() => ({ wanted: [], isStorageAtRisk: false }));

const agreedTaps = stored('localStorage', 'segwatch.agreed-taps.v1', v.array(v.string()));
/** Never stored: consuming is agreed to anew on every visit, and for every broker. */
const agreedConsumers = new Map<string, ConsumeOptions>();

export function followWatching(): void {
  useLocation.subscribe((now, before) => now.watch?.join('\n') !== before.watch?.join('\n') && sync());
  useConnection.subscribe(({ broker }, before) => {
    if (broker === before.broker) return;
    agreedConsumers.clear();
    // Nothing that was agreed for the old broker may start on the new one.
    void worker.setSources([]);
    void worker.connect(broker);
    sync();
  });
  useJournal.subscribe((now, before) => now.isFound !== before.isFound && sync());
  agreedTaps.follow(sync);
  sync();
}

export function addSource(source: PageSource): void {
  // A journal takes the place of the one before.
  const kept = texts().filter((text) => source.kind !== 'journal' || !text.startsWith(JOURNAL_SOURCE));
  navigate({ watch: [...new Set([...kept, formatSource(source)])] }, 'replace');
}

export function removeSource(text: string): void {
  navigate({ watch: texts().filter((each) => each !== text) }, 'replace');
}

export function agreeToTap(text: string): void {
  agreedTaps.write([...(agreedTaps.read() ?? []), brokerKey(text)]);
  sync();
}

export function agreeToConsume(text: string, options: ConsumeOptions): void {
  agreedConsumers.set(text, options);
  sync();
  if (!isSecureContext) return;
  void navigator.storage.persist().then((isGranted) => useWatching.setState({ isStorageAtRisk: !isGranted }));
}

/** Resolves once no source is still making its first attempt, so that a send does not outrun its watcher. */
export function whenSettled(): Promise<void> {
  const isSettled = (): boolean =>
    useWatching.getState().wanted.every(({ text, source, needsConsent }) => {
      const state = useLive.getState().sources.find((each) => each.source === text)?.state ?? 'connecting';
      const { broker, isLoading } = useConnection.getState();
      return !source || needsConsent || (!broker && !isLoading) || state !== 'connecting';
    });
  return new Promise((resolve) => {
    const check = (): void => {
      if (!isSettled()) return;
      for (const stop of stops) stop();
      resolve();
    };
    const stops = [useLive, useConnection].map((store) => store.subscribe(check));
    check();
  });
}

/** Whether a source would try a new broker at once, and so report any trouble with it. */
export function hasActiveSource(): boolean {
  return useWatching.getState().wanted.some(({ source }) => source && effectOnOthers(source) === 'none');
}

function texts(): string[] {
  return useWatching.getState().wanted.map(({ text }) => text);
}

function sync(): void {
  const watch = useLocation.getState().watch ?? presetSources();
  const defaults = useJournal.getState().isFound ? [DEFAULT_SOURCE, JOURNAL_SOURCE] : [DEFAULT_SOURCE];
  const all = (watch ?? defaults).map(toRequestedSource);
  const journal = all.find(({ source }) => source?.kind === 'journal');
  const wanted = [...new Map(all.map((each) => [each.text, each])).values()].map((each) =>
    each.source?.kind === 'journal' && each.text !== journal?.text
      ? {
          text: each.text,
          error: `A page reads the journal from one time only. Remove ${each.text}.`,
          needsConsent: false,
        }
      : each,
  );
  for (const text of agreedConsumers.keys())
    if (!wanted.some((each) => each.text === text)) agreedConsumers.delete(text);
  useWatching.setState({ wanted });
  const ready = wanted.filter(
    ({ source, needsConsent }) => source && source.kind !== 'journal' && !needsConsent,
  );
  void worker.setSources(ready.map(({ text }) => ({ source: text, consume: agreedConsumers.get(text) })));
  // With no `watch` in the address we look for a journal, and list it as a source once it is found.
  if (!watch) void worker.setJournal({ source: JOURNAL_SOURCE, isOptional: true });
  else if (journal?.source?.kind !== 'journal') void worker.setJournal(undefined);
  else {
    const { fromMs, untilMs } = journal.source;
    void worker.setJournal({ source: journal.text, fromMs, untilMs, isOptional: false });
  }
}

function toRequestedSource(typed: string): RequestedSource {
  const { value: source, error } = attempt(() => parsePageSource(typed));
  if (!source) return { text: typed, error, needsConsent: false };
  const text = formatSource(source);
  const isAgreed =
    source.kind === 'consume' ? agreedConsumers.has(text) : agreedTaps.read()?.includes(brokerKey(text));
  return { text, source, needsConsent: effectOnOthers(source) !== 'none' && !isAgreed };
}
