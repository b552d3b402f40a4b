// The page's one way of showing a time: local, by the 24-hour clock, and with its date unless that is today.

const clock = new Intl.DateTimeFormat('en-GB', { hour: '2-digit', minute: '2-digit', second: '2-digit' });
const day = new Intl.DateTimeFormat('en-GB', { day: 'numeric', month: 'short' });
const dayOfYear = new Intl.DateTimeFormat('en-GB', { day: 'numeric', month: 'short', year: 'numeric' });
const longDay = new Intl.DateTimeFormat('en-GB', { dateStyle: 'full' });
const zone = new Intl.DateTimeFormat('en-GB', { timeZoneName: 'longOffset' });

export function isToday(at: number): boolean {
  return new Date(at).toDateString() === new Date().toDateString();
}

export function formatWhen(at: number, withMs = false): string {
  const time = clock.format(at) + (withMs ? `.${`${Math.floor(at % 1000)}`.padStart(3, '0')}` : '');
  if (isToday(at)) return time;
  const isThisYear = new Date(at).getFullYear() === new Date().getFullYear();
  return `${(isThisYear ? day : dayOfYear).format(at)} ${time}`;
}

/** With its date and zone, for text that others read later and elsewhere. */
export function formatExact(at: number): string {
  const offset = zone.formatToParts(at).at(-1)?.value.slice('GMT'.length) ?? '';
  return `${localIso(at).replace('T', ' ')} UTC${offset === '+00:00' ? '' : offset}`;
}

/** As `2030-01-31T09:00:00` in local time, which is what a date field takes. */
export function localIso(at: number): string {
  return new Date(at - new Date(at).getTimezoneOffset() * 60_000).toISOString().slice(0, -5);
}

/** A list asks this of each of its rows, and they come day by day. */
let lastDay = { from: 0, until: 0, text: '' };

/** For a heading. */
export function formatDay(at: number): string {
  if (at < lastDay.from || at >= lastDay.until) {
    const startOf = (hours: number): number => new Date(at).setHours(hours, 0, 0, 0);
    lastDay = { from: startOf(0), until: startOf(24), text: longDay.format(at) };
  }
  return lastDay.text;
}
