import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { CHROMIUM_FLAGS } from '../scripts/setup/chromium.js';

const FLAGS = [
  ...CHROMIUM_FLAGS,
  '--headless',
  '--remote-debugging-pipe',
  '--window-size=1440,900',
  '--disable-back-forward-cache',
];

/** A Chromium driven over a bare DevTools pipe. Playwright would inspect every WebSocket frame, at a high cost. */
export function launchBrowser(executable, profileDir) {
  const child = spawn(executable, [...FLAGS, `--user-data-dir=${profileDir}`], {
    stdio: ['ignore', 'ignore', 'ignore', 'pipe', 'pipe'],
  });
  const answers = new Map();
  let lastId = 0;
  let buffered = '';
  child.stdio[4].setEncoding('utf8').on('data', (text) => {
    const parts = (buffered + text).split('\0');
    buffered = parts.pop();
    for (const message of parts.map((part) => JSON.parse(part)))
      answers.get(message.id ?? message.method)?.(message);
  });

  const call = (method, params = {}, sessionId) =>
    new Promise((resolve, reject) => {
      answers.set(++lastId, ({ result, error }) =>
        error ? reject(new Error(`${method}: ${error.message}`)) : resolve(result),
      );
      child.stdio[3].write(`${JSON.stringify({ id: lastId, method, params, sessionId })}\0`);
    });
  /** Resolves to the parameters of the next event of that name. */
  const nextEvent = (method) =>
    new Promise((resolve) => answers.set(method, ({ params }) => resolve(params)));
  const attach = async (targetId) => {
    const { sessionId } = await call('Target.attachToTarget', { targetId, flatten: true });
    return (method, params) => call(method, params, sessionId);
  };

  async function openTab(url) {
    const { targetId } = await call('Target.createTarget', { url: 'about:blank' });
    const session = await attach(targetId);
    await session('Page.navigate', { url });
    return {
      session,
      /** Runs a function, or a script's text, in the page. */
      async run(code, ...args) {
        const expression = typeof code === 'string' ? code : `(${code})(...${JSON.stringify(args)})`;
        const { result, exceptionDetails } = await session('Runtime.evaluate', {
          expression,
          awaitPromise: true,
          returnByValue: true,
        });
        if (exceptionDetails)
          throw new Error(exceptionDetails.exception?.description ?? exceptionDetails.text);
        return result.value;
      },
      async workerSession() {
        const attached = nextEvent('Target.attachedToTarget');
        await session('Target.setAutoAttach', {
          autoAttach: true,
          waitForDebuggerOnStart: false,
          flatten: true,
        });
        const { sessionId } = await attached;
        return (method, params) => call(method, params, sessionId);
      },
      async close() {
        // Leaving first ends the worker, which would hold the store's files.
        await session('Page.navigate', { url: 'about:blank' });
        await session('Storage.clearDataForOrigin', { origin: new URL(url).origin, storageTypes: 'all' });
        await call('Target.closeTarget', { targetId });
      },
    };
  }

  return { call, nextEvent, openTab, close: () => Promise.all([once(child, 'exit'), call('Browser.close')]) };
}
