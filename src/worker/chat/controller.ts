import { invalid } from '../../core/errors.ts';
import type { PayloadStore } from '../../engine/store/payload-store.ts';
import { TaskQueue } from '../../engine/store/task-queue.ts';
import type { StompDial } from '../stomp/dial.ts';
import type { Updates } from '../updates.ts';
import type { Chat } from './chat.ts';
import type { ChatMembership } from './protocol.ts';

/** Opens, updates and closes the tab's one `Chat`, and runs the page's requests in the order they were made. */
export class ChatController {
  chat: Chat | undefined;
  readonly #store: Promise<PayloadStore>;
  readonly #updates: Updates;
  readonly #tasks = new TaskQueue();

  constructor(store: Promise<PayloadStore>, updates: Updates) {
    this.#store = store;
    this.#updates = updates;
  }

  /** `undefined` closes the chat, which the page does before it changes broker. */
  setMembership(membership: ChatMembership | undefined, dial: StompDial): Promise<void> {
    return this.#tasks.run(async () => {
      if (membership && this.chat) return this.chat.update(membership);
      this.chat?.stop();
      this.chat =
        membership &&
        new (await import('./chat.ts')).Chat(membership, dial, await this.#store, this.#updates);
      if (!membership) this.#updates.refresh('chatLines', () => []);
    });
  }

  /** Runs `action` on the open chat, once every earlier request has finished. */
  use<T>(action: (chat: Chat) => T | Promise<T>): Promise<T> {
    return this.#tasks.run(async () => {
      if (!this.chat) throw invalid('The chat is not open. Connect to a broker first.');
      return action(this.chat);
    });
  }
}
