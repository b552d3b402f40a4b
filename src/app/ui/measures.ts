const clock = new Intl.DateTimeFormat('en-GB', { hour: '2-digit', minute: '2-digit', second: '2-digit' });

/** Local time of day. */
export function formatClock(at: number, withMs = false): string {
  return clock.format(at) + (withMs ? `.${`${Math.floor(at % 1000)}`.padStart(3, '0')}` : '');
}

let remPx: number | undefined;
addEventListener('resize', () => (remPx = undefined));

/** For what is laid out in script. Cached, since asking the browser can force a layout. */
export function rem(count: number): number {
  remPx ??= parseFloat(getComputedStyle(document.documentElement).fontSize);
  return Math.round(count * remPx);
}
