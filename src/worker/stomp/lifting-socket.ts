import type { IStompSocket } from '@stomp/stompjs';
import { encodeText, type Bytes } from '../../core/bytes.ts';
import { BodyLifter } from './body-lifter.ts';

type Socket = Pick<WebSocket, 'url' | 'readyState' | 'binaryType' | 'send' | 'close' | 'addEventListener'>;

/** The socket that stompjs is given. It sees each frame without its body, which waits in `body`. */
export class LiftingSocket implements IStompSocket {
  onopen: IStompSocket['onopen'];
  onclose: IStompSocket['onclose'];
  onerror: IStompSocket['onerror'];
  onmessage: IStompSocket['onmessage'];
  /** The body of the frame that stompjs is handling at this moment. */
  body: Bytes = new Uint8Array(0);
  /** The broker sends text frames, which cannot carry segments. */
  isTextMode = false;
  readonly #socket: Socket;

  constructor(socket: Socket) {
    this.#socket = socket;
    socket.binaryType = 'arraybuffer';
    const lifter = new BodyLifter({
      frame: (head, body) => {
        this.body = body;
        this.onmessage?.({ data: head });
      },
      heartbeat: () => void this.onmessage?.({ data: '\n' }),
    });
    socket.addEventListener('message', ({ data }: MessageEvent<ArrayBuffer | string>) => {
      this.isTextMode ||= typeof data === 'string' && data.startsWith('CONNECTED');
      lifter.push(typeof data === 'string' ? encodeText(data) : new Uint8Array(data));
    });
    socket.addEventListener('open', (event) => void this.onopen?.(event));
    socket.addEventListener('close', (event) => void this.onclose?.(event));
    socket.addEventListener('error', (event) => void this.onerror?.(event));
  }

  get url(): string {
    return this.#socket.url;
  }

  get readyState(): number {
    return this.#socket.readyState;
  }

  send(data: string | ArrayBuffer): void {
    // A closing socket would only write an error to the console.
    if (this.#socket.readyState === 1) this.#socket.send(data);
  }

  close(): void {
    this.#socket.close();
  }
}
