import { KIB, type Bytes } from '../../core/bytes.ts';
import { doWhile, get, I32, instantiate, set, V128, vector, word, type Code } from './wasm.ts';

// The compression function of SHA-256 (FIPS 180-4, section 6.2.2), as WebAssembly. The rounds are unrolled,
// and the message schedule runs four words at a time on the vector unit, which the rounds leave idle.

export const BLOCK_BYTES = 64;

/** It keeps nothing between calls, so all hashers can share one. */
export interface Compressor {
  readonly input: Bytes;
  /** Advances `state` over the first `length` bytes of `input`, a whole number of blocks. */
  compress(state: Int32Array, length: number): void;
}

const PRIMES = firstPrimes(64);
export const INITIAL_STATE: readonly number[] = PRIMES.slice(0, 8).map((prime) => fraction(Math.sqrt(prime)));
const ROUND_CONSTANTS = PRIMES.map((prime) => fraction(Math.cbrt(prime)));

const ADDRESS = { state: 0, constants: 256, schedule: 512, input: 1024 };
/** Small enough to stay in the processor's nearest cache between the copy and the rounds. */
const INPUT_BYTES = 16 * KIB;
const LOCAL = { block: 0, end: 1, sum: 2, state: 3, scratch: 11, schedule: 12 };

export function createCompressor(): Compressor {
  const { run, memory } = instantiate({
    parameters: [I32, I32],
    locals: [...new Array<number>(9).fill(I32), ...new Array<number>(5).fill(V128)],
    body: compressBlocks(),
    memoryPages: 1,
  });
  new Int32Array(memory, ADDRESS.constants).set(ROUND_CONSTANTS);
  const working = new Int32Array(memory, ADDRESS.state, 8);
  return {
    input: new Uint8Array(memory, ADDRESS.input, INPUT_BYTES),
    compress(state, length) {
      if (length === 0) return;
      working.set(state);
      run(0, length);
      state.set(working);
    },
  };
}

function compressBlocks(): Code {
  const eachWord = (code: (local: number, address: number) => Code): Code =>
    times(8, (index) => code(LOCAL.state + index, ADDRESS.state + index * 4));
  const block = [
    times(4, scheduleFour),
    // The schedule stays sixteen words ahead of the rounds.
    times(64, (index) => [index % 4 === 0 && index < 48 ? scheduleFour(index / 4 + 4) : [], round(index)]),
    eachWord((local, address) => [
      set(local, word.add(get(local), word.load(address))),
      word.store(address, get(local)),
    ]),
    set(LOCAL.block, word.add(get(LOCAL.block), word.of(BLOCK_BYTES))),
  ];
  return [
    eachWord((local, address) => set(local, word.load(address))),
    doWhile(block, word.isBelow(get(LOCAL.block), get(LOCAL.end))),
  ];
}

/** The working variables stay in their locals, and their names move on by one each round. */
function round(index: number): Code {
  const { add, and, xor, rotateRight } = word;
  const local = (name: string): number => LOCAL.state + (('abcdefgh'.indexOf(name) - index) & 7);
  const at = (name: string): Code => get(local(name));
  const bigSigma = (value: Code, ...bits: [number, number, number]): Code =>
    xor(rotateRight(value, bits[0]), rotateRight(value, bits[1]), rotateRight(value, bits[2]));
  const choice = xor(at('g'), and(at('e'), xor(at('f'), at('g'))));
  const majority = xor(at('b'), and(xor(at('a'), at('b')), xor(at('b'), at('c'))));
  return [
    set(
      LOCAL.sum,
      add(at('h'), word.load(ADDRESS.schedule + index * 4), choice, bigSigma(at('e'), 6, 11, 25)),
    ),
    set(local('d'), add(at('d'), get(LOCAL.sum))),
    set(local('h'), add(get(LOCAL.sum), majority, bigSigma(at('a'), 2, 13, 22))),
  ];
}

/** Makes the schedule's words from `4 * group` on, and stores them with their round constants added. */
function scheduleFour(group: number): Code {
  const { add, xor, shiftLeft, shiftRight, shuffle, zero } = vector;
  const own = LOCAL.schedule + (group % 4);
  const earlier = (groups: number): Code => get(LOCAL.schedule + ((group - groups) & 3));
  /** Four of the eight words of two vectors. */
  const wordsFrom = (first: number, low: Code, high: Code): Code =>
    shuffle(
      low,
      high,
      times(16, (byte) => first * 4 + byte),
    );
  const addSigma = (words: Code, first: number, second: number, shift: number): Code => {
    const value = get(LOCAL.scratch);
    const rotated = (bits: number): Code => xor(shiftRight(value, bits), shiftLeft(value, 32 - bits));
    const sigma = xor(rotated(first), rotated(second), shiftRight(value, shift));
    return [set(LOCAL.scratch, words), set(own, add(get(own), sigma))];
  };

  const bigEndian = times(16, (byte) => byte ^ 3);
  const read = set(own, shuffle(vector.load(ADDRESS.input + group * 16, get(LOCAL.block)), zero, bigEndian));
  const derive = [
    addSigma(wordsFrom(1, get(own), earlier(3)), 7, 18, 3),
    set(own, add(get(own), wordsFrom(1, earlier(2), earlier(1)))),
    // The upper two words depend on the lower two, so this takes two steps. The sigma of zero is zero.
    addSigma(wordsFrom(2, earlier(1), zero), 17, 19, 10),
    addSigma(wordsFrom(2, zero, get(own)), 17, 19, 10),
  ];
  return [
    group < 4 ? read : derive,
    vector.store(ADDRESS.schedule + group * 16, add(get(own), vector.load(ADDRESS.constants + group * 16))),
  ];
}

function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

function firstPrimes(count: number): number[] {
  const primes: number[] = [];
  for (let number = 2; primes.length < count; number++) {
    if (primes.every((prime) => number % prime !== 0)) primes.push(number);
  }
  return primes;
}

/** The first 32 bits after the point. */
function fraction(root: number): number {
  return ((root % 1) * 2 ** 32) | 0;
}
