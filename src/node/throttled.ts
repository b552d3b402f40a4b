const GAP_MS = 100;

/** Runs `report` at most ten times a second, outside the caller's own stack, and once more at the end. */
export function throttled(report: () => void): { request: () => void; finish: () => void } {
  let timer: NodeJS.Timeout | undefined;
  let isFinished = false;
  return {
    request() {
      if (timer || isFinished) return;
      timer = setTimeout(() => {
        timer = undefined;
        report();
      }, GAP_MS);
    },
    finish() {
      clearTimeout(timer);
      isFinished = true;
      report();
    },
  };
}
