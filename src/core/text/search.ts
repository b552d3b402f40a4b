/** Text as a search compares it. */
export function foldFields(fields: readonly (string | undefined)[]): string {
  return fields.join('\n').normalize().toLowerCase();
}

/** Every word of `text` must occur in the folded fields, which are asked for only if there is a word. */
export function textMatcher(text: string): (folded: () => string) => boolean {
  const words = foldFields([text]).split(/\s+/).filter(Boolean);
  return (folded) => {
    const all = words.length > 0 ? folded() : '';
    return words.every((word) => all.includes(word));
  };
}
