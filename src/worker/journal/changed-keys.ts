import type { Changes } from '../protocol.ts';

/** The keys of one list that the page has yet to be told about. */
export class ChangedKeys {
  readonly #changed = new Set<string>();
  /** What the page has, so that one that stops answering does not make removals pile up. */
  readonly #shown = new Set<string>();
  readonly #onChange: () => void;
  readonly #perUpdate: number;

  /** `perUpdate` keeps each update small enough for the page to take it within a frame or two. */
  constructor(perUpdate: number, onChange: () => void) {
    this.#perUpdate = perUpdate;
    this.#onChange = onChange;
  }

  noteChanged(key: string): void {
    this.#changed.add(key);
    this.#onChange();
  }

  noteRemoved(key: string): void {
    if (this.#shown.has(key)) this.noteChanged(key);
    else this.#changed.delete(key);
  }

  /** The next batch. A key with no view is one that was removed. */
  take<View>(viewOf: (key: string) => View | undefined): Changes<View> {
    const changes: Changes<View> = { changed: [], removed: [] };
    for (const key of [...this.#changed].slice(0, this.#perUpdate)) {
      this.#changed.delete(key);
      const view = viewOf(key);
      if (view) {
        this.#shown.add(key);
        changes.changed.push(view);
      } else if (this.#shown.delete(key)) changes.removed.push(key);
    }
    if (this.#changed.size > 0) this.#onChange();
    return changes;
  }
}
