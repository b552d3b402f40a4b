/** An empty file named `FILE.END.loan-v1` records a loan. END is in milliseconds since 1970. */
const MARKER = /^(.+)\.(\d+)\.loan-v1$/;

export function isLoanMarker(name: string): boolean {
  return MARKER.test(name);
}

/**
 * The files of one directory that are lent to downloads, and so must not be deleted yet. A browser does not
 * tell a page when a download has ended, so a loan lasts for a set time. A download outlives its tab, so a
 * loan is written down for the tab that has the directory next.
 */
export class Loans {
  readonly #directory: FileSystemDirectoryHandle;
  readonly #open = new Set<{ name: string; ended: Promise<void> }>();

  /** `entries` are the names now in the directory. */
  constructor(directory: FileSystemDirectoryHandle, entries: string[]) {
    this.#directory = directory;
    for (const entry of entries) {
      const [, name, end] = MARKER.exec(entry) ?? [];
      if (name) this.#track(entry, name, Number(end));
    }
  }

  async add(name: string, ms: number): Promise<void> {
    const end = Math.ceil(Date.now() + ms);
    const marker = `${name}.${end}.loan-v1`;
    this.#track(marker, name, end);
    // A full disk must not stop a download. The loan then holds in this tab only.
    await this.#directory.getFileHandle(marker, { create: true }).catch(() => {});
  }

  /** A promise of the end of each open loan: those of one file, or all. */
  endings(name?: string): Promise<void>[] {
    return [...this.#open].filter((loan) => loan.name === (name ?? loan.name)).map(({ ended }) => ended);
  }

  #track(marker: string, name: string, end: number): void {
    const ended = new Promise((resolve) => setTimeout(resolve, end - Date.now())).then(() => {
      this.#open.delete(loan);
      return this.#directory.removeEntry(marker).catch(() => {});
    });
    const loan = { name, ended };
    this.#open.add(loan);
  }
}
