/** Waits for a Web Lock, and resolves to the function that lets it go. A tab's locks end with it. */
export function acquireLock(name: string, signal?: AbortSignal): Promise<() => void> {
  return new Promise((granted, failed) => {
    navigator.locks
      .request(name, { signal }, () => new Promise<void>((release) => granted(release)))
      .catch(failed);
  });
}
