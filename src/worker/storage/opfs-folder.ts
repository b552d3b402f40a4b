import { joinBytes, KIB, type Bytes } from '../../core/bytes.ts';
import type { Folder } from '../../engine/store/folder.ts';
import { TaskQueue } from '../../engine/store/task-queue.ts';

const OPEN_HANDLES = 600;
const IDLE_MS = 2_000;
/** Each write has a fixed cost, so smaller chunks are joined first. */
const JOIN_BELOW_BYTES = 32 * KIB;

/** A directory of the origin's private file system. Browsers offer it only to secure contexts. */
export async function opfsDirectory(name: string): Promise<FileSystemDirectoryHandle | undefined> {
  try {
    if (!navigator.locks) return undefined;
    return await (await navigator.storage.getDirectory()).getDirectoryHandle(name, { create: true });
  } catch {
    return undefined;
  }
}

export async function entryNames(directory: FileSystemDirectoryHandle): Promise<string[]> {
  const names: string[] = [];
  for await (const name of directory.keys()) names.push(name);
  return names;
}

export class OpfsFolder implements Folder {
  readonly #directory: FileSystemDirectoryHandle;
  /** An access handle locks its file and is slow to get, so those in use stay open. */
  readonly #handles = new Map<string, FileSystemSyncAccessHandle>();
  readonly #tasks = new TaskQueue();
  #idleTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(directory: FileSystemDirectoryHandle) {
    this.#directory = directory;
  }

  list(): Promise<string[]> {
    return entryNames(this.#directory);
  }

  async size(name: string): Promise<number> {
    try {
      return (await this.file(name)).size;
    } catch (error) {
      if (isNotFound(error)) return 0;
      throw error;
    }
  }

  read(name: string, offset: number, length: number): Promise<Bytes> {
    return this.#use(name, false, (handle) => {
      const bytes = new Uint8Array(length);
      return bytes.subarray(0, handle.read(bytes, { at: offset }));
    });
  }

  write(name: string, offset: number, chunks: readonly Bytes[]): Promise<void> {
    const areSmall = chunks.length > 1 && chunks.every((chunk) => chunk.length < JOIN_BELOW_BYTES);
    return this.#use(name, true, (handle) => {
      let at = offset;
      for (const chunk of areSmall ? [joinBytes(chunks)] : chunks) {
        if (handle.write(chunk, { at }) !== chunk.length) throw new Error('the browser’s storage is full');
        at += chunk.length;
      }
    });
  }

  sync(name: string): Promise<void> {
    return this.#use(name, false, (handle) => handle.flush());
  }

  truncate(name: string, size: number): Promise<void> {
    return this.#use(name, true, (handle) => handle.truncate(size));
  }

  remove(name: string): Promise<void> {
    return this.#tasks.run(async () => {
      this.#close(name);
      await this.#directory.removeEntry(name).catch((error: unknown) => {
        if (!isNotFound(error)) throw error;
      });
    });
  }

  /** It stays readable only while the file is left unchanged. */
  file(name: string): Promise<File> {
    return this.#tasks.run(async () => {
      this.#close(name);
      return (await this.#directory.getFileHandle(name)).getFile();
    });
  }

  closeAll(): Promise<void> {
    return this.#tasks.run(() =>
      Promise.resolve([...this.#handles.keys()].forEach((name) => this.#close(name))),
    );
  }

  #use<T>(name: string, create: boolean, action: (handle: FileSystemSyncAccessHandle) => T): Promise<T> {
    clearTimeout(this.#idleTimer);
    this.#idleTimer = setTimeout(() => void this.closeAll(), IDLE_MS);
    return this.#tasks.run(async () => action(this.#handles.get(name) ?? (await this.#open(name, create))));
  }

  async #open(name: string, create: boolean): Promise<FileSystemSyncAccessHandle> {
    const [oldest] = this.#handles.keys();
    if (oldest && this.#handles.size >= OPEN_HANDLES) this.#close(oldest);
    const file = await this.#directory.getFileHandle(name, { create });
    for (let attempt = 1; ; attempt++) {
      try {
        const handle = await file.createSyncAccessHandle();
        this.#handles.set(name, handle);
        return handle;
      } catch (error) {
        // After a reload, the old worker's handles can outlast its locks for a moment.
        if (attempt === 50 || (error as DOMException).name !== 'NoModificationAllowedError') throw error;
        await new Promise((resolve) => setTimeout(resolve, 100));
      }
    }
  }

  #close(name: string): void {
    this.#handles.get(name)?.close();
    this.#handles.delete(name);
  }
}

function isNotFound(error: unknown): boolean {
  return error instanceof DOMException && error.name === 'NotFoundError';
}
