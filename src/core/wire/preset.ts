import * as v from 'valibot';
import { invalid } from '../errors.ts';
import { parsePageSource } from './address.ts';
import { parseBrokerUrls } from './broker-address.ts';

/** All of a connection but the login, as `serve --broker` or a static file gives it to the page. */
export const presetSchema = v.object({
  /** Web-STOMP addresses, as people type them. */
  broker: v.string(),
  vhost: v.optional(v.string()),
  /** The sources of a page whose address names none. */
  watch: v.optional(v.array(v.string())),
});

export type Preset = v.InferOutput<typeof presetSchema>;

/** Throws for a preset that cannot work. No message repeats a password. */
export function readPreset(
  { broker, vhost, watch }: Preset,
  preferTls = false,
): { urls: string[]; vhost: string; watch?: string[] } {
  if (broker.includes('@')) {
    throw invalid(
      'Take the login out of the broker’s address. Every visitor could read it, and each gives their own.',
    );
  }
  watch?.forEach((source) => parsePageSource(source));
  return { urls: parseBrokerUrls(broker, preferTls), vhost: vhost?.trim() || '/', watch };
}
