import { ensureDebianProgram, findDebianProgram } from './debian-program.js';
import { isFile, starts } from './programs.js';
import { runTool } from './run.js';

/** For tests and the benchmark: no GPU, and no traffic of the browser's own. */
export const CHROMIUM_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  // Chromium does not start as root with its sandbox on.
  ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
];

/** A Chromium that is here already: from the setting or PATH, else one fetched earlier. */
export async function findChromium() {
  return findDebianProgram(CHROMIUM) ?? playwrightsChromium();
}

export async function ensureChromium() {
  const found = await findChromium();
  if (found) return found;
  console.error("Found no Chromium on PATH. Fetching Playwright's.");
  await runTool('@playwright/test', ['playwright', 'install', '--no-shell', 'chromium'], {
    toStderr: true,
    timeoutMs: DOWNLOAD_TIMEOUT_MS,
  });
  return (await playwrightsChromium()) ?? ensureDebianProgram(CHROMIUM);
}

const DOWNLOAD_TIMEOUT_MS = 300_000;

/** @type {import('./debian-program.js').DebianProgram} */
const CHROMIUM = {
  names: ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'],
  setting: 'SEGWATCH_CHROMIUM',
  packages: ['chromium', 'chromium-common', 'fonts-dejavu-core'],
  binary: 'usr/lib/chromium/chromium',
  versionFlag: '--version',
};

async function playwrightsChromium() {
  // Imported late: on a fresh clone, this file is loaded before any package is installed.
  const { chromium } = await import('@playwright/test');
  const path = chromium.executablePath();
  // Only on Linux can it lack libraries, and on Windows `--version` opens a window.
  return isFile(path) && (process.platform !== 'linux' || starts(path, '--version')) ? path : undefined;
}
