import { browserPlatform } from '../platform.ts';
import { Loans } from './loans.ts';
import { acquireLock } from './locks.ts';
import { entryNames, opfsDirectory, OpfsFolder } from './opfs-folder.ts';

const lockName = (folder: string): string => `segwatch.scratch.${folder}`;

/** A folder of this tab's own for watched payloads. Those of tabs that have gone are deleted. */
export async function openScratch(): Promise<OpfsFolder | undefined> {
  const root = await opfsDirectory('scratch');
  if (!root) return undefined;
  try {
    for (const name of await entryNames(root)) {
      void navigator.locks.request(lockName(name), () => deleteFolder(root, name).catch(() => {}));
    }
    const name = browserPlatform.newId();
    await acquireLock(lockName(name));
    return new OpfsFolder(await root.getDirectoryHandle(name, { create: true }));
  } catch {
    return undefined;
  }
}

/** A download that the folder's tab began may still be reading it. */
async function deleteFolder(root: FileSystemDirectoryHandle, name: string): Promise<void> {
  const directory = await root.getDirectoryHandle(name);
  await Promise.all(new Loans(directory, await entryNames(directory)).endings());
  await root.removeEntry(name, { recursive: true });
}
