/** JSON as it was written. Numbers keep their digits, which JSON.parse would round past 2^53. */
export type JsonNode =
  | { kind: 'string' | 'number' | 'literal'; text: string }
  | { kind: 'array' | 'object'; entries: [key: string, value: JsonNode][]; isCut?: boolean };

export type JsonResult =
  | { root: JsonNode; isLines: boolean }
  | { error: { line: number; column: number; expected: string; near: string } };

export const MAX_DEPTH = 200;
const SPACE = /[ \t\n\r]*/y;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const LITERAL = /true|false|null/y;

class Unexpected extends Error {}

export function entriesOf(node: JsonNode): [string, JsonNode][] {
  return 'entries' in node ? node.entries : [];
}

/** Whether text that does not parse was likely meant as JSON. Log lines begin with a bracket too. */
export function beginsLikeJson(text: string): boolean {
  return /^[\s[]*(\{\s*(["'“]|\w+\s*:|\/[/*])|"|\[\[\[|\[\s*-?[\d.]+\s*,)/.test(text.slice(0, 1_000));
}

/** Reads JSON or JSON Lines. With `isCut`, the text is only the start, and open values are marked. */
export function parseJsonTree(text: string, isCut: boolean): JsonResult {
  const reader = new JsonReader(text, isCut);
  try {
    const values = reader.readAll();
    const [only] = values;
    if (only && values.length === 1) return { root: only, isLines: false };
    return {
      root: { kind: 'array', entries: values.map((value, index) => [`${index}`, value]), isCut },
      isLines: true,
    };
  } catch (error) {
    if (!(error instanceof Unexpected)) throw error;
    const lines = text.slice(0, reader.at).split(/\r\n|\r|\n/);
    const column = (lines.at(-1)?.length ?? 0) + 1;
    return {
      error: {
        line: lines.length,
        column,
        expected: error.message,
        near: text.slice(reader.at, reader.at + 30),
      },
    };
  }
}

class JsonReader {
  at = 0;
  readonly #text: string;
  readonly #isCut: boolean;

  constructor(text: string, isCut: boolean) {
    // The cut may fall inside a number or a literal, which would then read as another or as an error.
    this.#text = isCut ? text.slice(0, -400) + text.slice(-400).replace(/[\w.+-]+$/, '') : text;
    this.#isCut = isCut;
  }

  readAll(): JsonNode[] {
    const values: JsonNode[] = [];
    for (;;) {
      const value = this.#value(0);
      if (value) values.push(value);
      const space = this.#match(SPACE) ?? '';
      if (this.at >= this.#text.length) return values;
      if (!/[\n\r]/.test(space)) throw new Unexpected('the end, or a new line');
    }
  }

  /** Undefined only where the cut came first. */
  #value(depth: number): JsonNode | undefined {
    const char = this.#peek();
    if (char === undefined) return undefined;
    if (char === '[' || char === '{') return this.#container(char === '[' ? 'array' : 'object', depth);
    if (char === '"') {
      const text = this.#string();
      return text === undefined ? undefined : { kind: 'string', text };
    }
    const number = this.#match(NUMBER);
    const text = number ?? this.#match(LITERAL);
    if (!text) throw new Unexpected('a value');
    return { kind: number ? 'number' : 'literal', text };
  }

  #container(kind: 'array' | 'object', depth: number): JsonNode {
    if (depth >= MAX_DEPTH) throw new Unexpected(`at most ${MAX_DEPTH} levels, the limit of this preview`);
    const close = kind === 'array' ? ']' : '}';
    const entries: [string, JsonNode][] = [];
    const cut: JsonNode = { kind, entries, isCut: true };
    this.at++;
    if (this.#peek() !== close) {
      for (;;) {
        const key = kind === 'array' ? `${entries.length}` : this.#key();
        const value = key === undefined ? undefined : this.#value(depth + 1);
        if (key === undefined || !value) return cut;
        entries.push([key, value]);
        const next = this.#peek();
        if (next === undefined) return cut;
        if (next === close) break;
        if (next !== ',') throw new Unexpected(`a comma or ${close}`);
        this.at++;
      }
    }
    this.at++;
    return { kind, entries };
  }

  #key(): string | undefined {
    const quote = this.#peek();
    if (quote !== undefined && quote !== '"') throw new Unexpected('a name in double quotes');
    const key = quote && this.#string();
    const colon = this.#peek();
    if (colon === undefined) return undefined;
    if (colon !== ':') throw new Unexpected('a colon');
    this.at++;
    return key;
  }

  #string(): string | undefined {
    const text = this.#text;
    let end = this.at + 1;
    while (end < text.length && text[end] !== '"') end += text[end] === '\\' ? 2 : 1;
    if (end >= text.length) {
      if (!this.#isCut) throw new Unexpected('a closing quote for this string');
      this.at = text.length;
      return undefined;
    }
    try {
      const value = JSON.parse(text.slice(this.at, end + 1)) as string;
      this.at = end + 1;
      return value;
    } catch {
      throw new Unexpected('a string with valid escapes and no raw line breaks');
    }
  }

  #peek(): string | undefined {
    this.#match(SPACE);
    const char = this.#text[this.at];
    if (char === undefined && !this.#isCut) throw new Unexpected('more, but the text ends here');
    return char;
  }

  #match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.#text)?.[0];
    this.at += found?.length ?? 0;
    return found;
  }
}
