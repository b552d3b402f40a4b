import type { PageSource, Source, Target } from './address.ts';

/** What a source would change for others, which decides whether the page asks before it starts. */
export function effectOnOthers(source: PageSource): 'none' | 'routing' | 'takes-messages' {
  if (source.kind === 'consume') return 'takes-messages';
  if (source.kind !== 'tap') return 'none';
  return isOwnTraffic(source) ? 'none' : 'routing';
}

/** Segwatch's own corner of a broker, which no other program's routing depends on. */
export function isOwnTraffic({ exchange, key }: { exchange: string; key: string }): boolean {
  return exchange === 'amq.topic' && key.startsWith('segwatch.');
}

/** Whether names alone show that `source` sees what is sent to `target`. Bindings are not known here. */
export function covers(source: PageSource, target: Target): boolean {
  if (source.kind === 'journal') return false;
  if (target.kind === 'exchange') {
    return (
      source.kind === 'tap' && source.exchange === target.exchange && topicMatches(source.key, target.key)
    );
  }
  if (source.kind === 'tap') return false;
  if (source.kind === 'stream') return source.name === target.queue;
  return source.queue === target.queue || (source.kind === 'firehose' && source.queue === '#');
}

/** The least disturbing source that sees a target. */
export function sourceFor(target: Target): Source {
  return target.kind === 'queue'
    ? { kind: 'firehose', queue: target.queue }
    : { kind: 'tap', exchange: target.exchange, key: target.key };
}

function topicMatches(pattern: string, key: string): boolean {
  const words = key.split('.');
  // How many words the pattern so far can have used up.
  let used = [0];
  for (const part of pattern.split('.')) {
    const fewest = used[0];
    if (fewest === undefined) return false;
    used =
      part === '#'
        ? Array.from({ length: words.length - fewest + 1 }, (_, extra) => fewest + extra)
        : used.filter((at) => at < words.length && (part === '*' || part === words[at])).map((at) => at + 1);
  }
  return used.includes(words.length);
}
