import { decodeText, joinBytes, type Bytes } from '../../core/bytes.ts';

const NUL = 0;
const LF = 10;
const CR = 13;

/** `head` runs from the command to the blank line. `body` is a view of the input. */
type OnFrame = (head: string, body: Bytes) => void;

/**
 * Cuts the bodies out of a STOMP byte stream. stompjs parses a byte at a time into an array of numbers,
 * which is several times too slow for segments.
 * Frames may be split or joined in any way across chunks.
 */
export class BodyLifter {
  readonly #onFrame: OnFrame;
  #waiting: Bytes[] = [];
  #waitingBytes = 0;
  /** No use looking again before this much is waiting. */
  #neededBytes = 0;

  constructor(onFrame: OnFrame) {
    this.#onFrame = onFrame;
  }

  push(chunk: Bytes): void {
    let bytes = chunk;
    if (this.#waitingBytes > 0) {
      this.#waiting.push(chunk);
      this.#waitingBytes += chunk.length;
      if (this.#waitingBytes < this.#neededBytes) return;
      bytes = joinBytes(this.#waiting);
      this.#waiting = [];
      this.#waitingBytes = 0;
    }
    for (let at = 0; at < bytes.length;) {
      const byte = bytes[at];
      at = byte === LF || byte === CR || byte === NUL ? at + 1 : this.#cutFrame(bytes, at);
    }
  }

  /** Returns where the next frame may start. */
  #cutFrame(bytes: Bytes, start: number): number {
    const bodyStart = findBody(bytes, start);
    if (bodyStart < 0) return this.#wait(bytes, start, 0);
    const head = decodeText(bytes.subarray(start, bodyStart));
    const length = /\ncontent-length:(\d+)/.exec(head)?.[1];
    const end = length === undefined ? bytes.indexOf(NUL, bodyStart) : bodyStart + Number(length);
    if (end < 0 || end >= bytes.length) return this.#wait(bytes, start, end + 1 - start);

    this.#onFrame(head, bytes.subarray(bodyStart, end));
    return end + 1;
  }

  #wait(bytes: Bytes, start: number, neededBytes: number): number {
    this.#waiting = [bytes.subarray(start)];
    this.#waitingBytes = bytes.length - start;
    this.#neededBytes = neededBytes;
    return bytes.length;
  }
}

/** The position after the blank line that ends the headers, or -1. */
function findBody(bytes: Bytes, start: number): number {
  for (let at = bytes.indexOf(LF, start); at >= 0; at = bytes.indexOf(LF, at + 1)) {
    if (bytes[at + 1] === LF) return at + 2;
    if (bytes[at + 1] === CR && bytes[at + 2] === LF) return at + 3;
  }
  return -1;
}
