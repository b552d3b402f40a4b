/**
 * Stops this process, as SIGTERM does, when its parent is gone. npm passes a signal on only to the shell
 * that it runs a script in, and some shells die of it without passing it on in turn.
 */
export function stopWithParent() {
  const parent = process.ppid;
  const watch = setInterval(() => {
    if (process.ppid === parent) return;
    clearInterval(watch);
    process.kill(process.pid, 'SIGTERM');
  }, 200).unref();
}
