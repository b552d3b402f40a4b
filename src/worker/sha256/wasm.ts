// Just enough of the WebAssembly binary format to write one function as nested expressions.

/** Bytes of the format, nested in any way. */
export type Code = number | readonly Code[];

export const I32 = 0x7f;
export const V128 = 0x7b;

export const get = (local: number): Code => [0x20, local];
export const set = (local: number, value: Code): Code => [value, 0x21, local];
export const doWhile = (body: Code, condition: Code): Code => [0x03, 0x40, body, condition, 0x0d, 0, 0x0b];

const int = (value: number): Code => [0x41, leb128(value)];
const chained =
  (opcode: Code) =>
  (first: Code, ...rest: Code[]): Code => [first, rest.map((each) => [each, opcode])];
const byBits =
  (opcode: Code) =>
  (value: Code, bits: number): Code => [value, int(bits), opcode];
const simd = (opcode: number): Code => [0xfd, opcode < 0x80 ? opcode : [opcode, 1]];

/** One 32-bit word. Addresses are constants. */
export const word = {
  of: int,
  add: chained(0x6a),
  and: chained(0x71),
  xor: chained(0x73),
  isBelow: chained(0x49),
  rotateRight: byBits(0x78),
  load: (address: number): Code => [int(0), 0x28, 2, leb128(address)],
  store: (address: number, value: Code): Code => [int(0), value, 0x36, 2, leb128(address)],
};

/** Four 32-bit words side by side. */
export const vector = {
  zero: [simd(0x0c), new Array<number>(16).fill(0)] as Code,
  add: chained(simd(0xae)),
  xor: chained(simd(0x51)),
  shiftLeft: byBits(simd(0xab)),
  shiftRight: byBits(simd(0xad)),
  /** Picks 16 of the 32 bytes of two vectors. */
  shuffle: (low: Code, high: Code, bytes: number[]): Code => [low, high, simd(0x0d), bytes],
  load: (address: number, base = int(0)): Code => [base, simd(0x00), 4, leb128(address)],
  store: (address: number, value: Code): Code => [int(0), value, simd(0x0b), 4, leb128(address)],
};

export interface Program {
  parameters: number[];
  locals: number[];
  body: Code;
  /** Of 64 KiB each. */
  memoryPages: number;
}

/** Throws where the browser has no WebAssembly, or none with SIMD. */
export function instantiate({ parameters, locals, body, memoryPages }: Program): {
  run: (...values: number[]) => void;
  memory: ArrayBuffer;
} {
  const sections = [
    section(1, [[0x60, list(parameters), list([])]]),
    section(3, [0]),
    section(5, [[0, memoryPages]]),
    section(7, [
      [list(ascii('run')), 0, 0],
      [list(ascii('memory')), 2, 0],
    ]),
    section(10, [list(flatten([list(locals.map((type) => [1, type])), body, 0x0b]))]),
  ];
  const module = new WebAssembly.Module(new Uint8Array(flatten([ascii('\0asm'), 1, 0, 0, 0, sections])));
  const { run, memory } = new WebAssembly.Instance(module).exports;
  return { run: run as (...values: number[]) => void, memory: (memory as WebAssembly.Memory).buffer };
}

function section(id: number, items: Code[]): Code {
  return [id, list(flatten(list(items)))];
}

function list(items: Code[]): Code {
  return [leb128(items.length), items];
}

function ascii(text: string): number[] {
  return Array.from(text, (character) => character.charCodeAt(0));
}

function flatten(code: Code, bytes: number[] = []): number[] {
  if (typeof code === 'number') bytes.push(code);
  else for (const each of code) flatten(each, bytes);
  return bytes;
}

/** For values that are not negative. It reads the same as a signed and as an unsigned number. */
function leb128(value: number): Code {
  return value < 0x40 ? value : [(value & 0x7f) | 0x80, leb128(value >> 7)];
}
