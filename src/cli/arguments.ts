import { InvalidArgumentError } from 'commander';
import { FORMAT_NAMES } from '../core/formats/presets.ts';

export const FORMAT_OPTION = [
  '--format <name|file>',
  `the senders’ chunk format: ${FORMAT_NAMES.join(', ')}, or a JSON file with a mapping`,
  parseNonEmpty,
] as const;

export function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('A port is a number from 0 to 65535.');
}

/** An unset shell variable gives an empty word, which as an address would mean every interface. */
export function parseNonEmpty(text: string): string {
  if (text.trim() !== '') return text;
  throw new InvalidArgumentError('It must not be empty.');
}
