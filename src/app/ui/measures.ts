let remPx: number | undefined;
addEventListener('resize', () => (remPx = undefined));

/** For what is laid out in script. Cached, since asking the browser can force a layout. */
export function rem(count: number): number {
  remPx ??= parseFloat(getComputedStyle(document.documentElement).fontSize);
  return Math.round(count * remPx);
}
