import { joinBytes, KIB, type Bytes } from '../../core/bytes.ts';
import type { Folder } from '../../engine/store/folder.ts';
import { TaskQueue } from '../../engine/store/task-queue.ts';
import { isLoanMarker, Loans } from './loans.ts';

const OPEN_HANDLES = 600;
const IDLE_MS = 2_000;
/** Each write has a fixed cost, so smaller chunks are joined first. */
const JOIN_BELOW_BYTES = 32 * KIB;
/** What browsers call a file that is locked. The second is WebKit's word. */
const LOCKED = ['NoModificationAllowedError', 'InvalidStateError'];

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
  #loans: Loans | undefined;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(directory: FileSystemDirectoryHandle) {
    this.#directory = directory;
  }

  async list(): Promise<string[]> {
    return (await entryNames(this.#directory)).filter((name) => !isLoanMarker(name));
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

  /**
   * A lent file is deleted only once its loans have ended. If the tab goes first, the next one finds a file that
   * nothing names, and removes it again.
   */
  remove(name: string): Promise<void> {
    return this.#tasks.run(async () => {
      this.#close(name);
      const endings = (await this.#readLoans()).endings(name);
      if (endings.length === 0) return this.#delete(name);
      Promise.all(endings)
        .then(() => this.remove(name))
        .catch(() => {});
    });
  }

  /** Keeps a file on disk for so long, even if it is removed meanwhile. */
  lend(name: string, ms: number): Promise<void> {
    return this.#tasks.run(async () => (await this.#readLoans()).add(name, ms));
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
        if (attempt === 50 || !LOCKED.includes((error as DOMException).name)) throw error;
        await new Promise((resolve) => setTimeout(resolve, 100));
      }
    }
  }

  /** Called within a task, so it reads them once. */
  async #readLoans(): Promise<Loans> {
    return (this.#loans ??= new Loans(this.#directory, await entryNames(this.#directory)));
  }

  async #delete(name: string): Promise<void> {
    await this.#directory.removeEntry(name).catch((error: unknown) => {
      if (!isNotFound(error)) throw error;
    });
  }

  #close(name: string): void {
    this.#handles.get(name)?.close();
    this.#handles.delete(name);
  }
}

function isNotFound(error: unknown): boolean {
  return error instanceof DOMException && error.name === 'NotFoundError';
}
