import type * as v from 'valibot';
import { readJson } from '../../core/wire/json.ts';

export interface Stored<T> {
  read(): T | undefined;
  write(value: T): void;
  /** Calls `listener` when another tab has written it. */
  follow(listener: () => void): void;
}

/**
 * One value in the browser's storage. Its key ends in the format's version, so that one release never
 * overwrites what it cannot read. Where storage is blocked, the value lasts until the page is left.
 */
export function stored<Schema extends v.GenericSchema>(
  area: 'localStorage' | 'sessionStorage',
  key: `segwatch.${string}.v${number}`,
  schema: Schema,
): Stored<v.InferOutput<Schema>> {
  let fallback: v.InferOutput<Schema> | undefined;
  return {
    read() {
      try {
        return fallback ?? readJson(schema, window[area].getItem(key) ?? '');
      } catch {
        return undefined;
      }
    },
    write(value) {
      try {
        window[area].setItem(key, JSON.stringify(value));
        fallback = undefined;
      } catch {
        fallback = value;
      }
    },
    follow(listener) {
      addEventListener('storage', (event) => (event.key ?? key) === key && listener());
    },
  };
}
