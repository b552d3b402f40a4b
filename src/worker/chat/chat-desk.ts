import { invalid } from '../../core/errors.ts';
import type { PayloadStore } from '../../engine/store/payload-store.ts';
import { TaskQueue } from '../../engine/store/task-queue.ts';
import type { StompDial } from '../stomp/dial.ts';
import type { Updates } from '../updates.ts';
import { Chat } from './chat.ts';
import type { ChatSeat } from './protocol.ts';

/** Opens and closes the chat as the page's seat and broker change. */
export class ChatDesk {
  chat: Chat | undefined;
  readonly #store: Promise<PayloadStore>;
  readonly #updates: Updates;
  readonly #tasks = new TaskQueue();

  constructor(store: Promise<PayloadStore>, updates: Updates) {
    this.#store = store;
    this.#updates = updates;
  }

  seat(seat: ChatSeat | undefined, dial: StompDial): Promise<void> {
    return this.#tasks.run(async () => {
      if (seat && this.chat) return this.chat.move(seat);
      this.chat?.stop();
      this.chat = seat && new Chat(seat, dial, await this.#store, this.#updates);
      if (!seat) this.#updates.refresh('chatLines', () => []);
    });
  }

  /** Runs after any change of seat that was asked for before. */
  use<T>(action: (chat: Chat) => T | Promise<T>): Promise<T> {
    return this.#tasks.run(async () => {
      if (!this.chat) throw invalid('The chat is not open. Connect to a broker first.');
      return action(this.chat);
    });
  }
}
