const clock = new Intl.DateTimeFormat('en-GB', { hour: '2-digit', minute: '2-digit', second: '2-digit' });

/** Local time of day. */
export function formatClock(at: number, withMs = false): string {
  return clock.format(at) + (withMs ? `.${`${Math.floor(at % 1000)}`.padStart(3, '0')}` : '');
}

const day = new Intl.DateTimeFormat('en-GB', { day: 'numeric', month: 'short' });

/** Local time of day, after the date unless that is today. */
export function formatWhen(at: number): string {
  const isToday = new Date(at).toDateString() === new Date().toDateString();
  return isToday ? formatClock(at) : `${day.format(at)} ${formatClock(at)}`;
}

let remPx: number | undefined;
addEventListener('resize', () => (remPx = undefined));

/** For what is laid out in script. Cached, since asking the browser can force a layout. */
export function rem(count: number): number {
  remPx ??= parseFloat(getComputedStyle(document.documentElement).fontSize);
  return Math.round(count * remPx);
}
