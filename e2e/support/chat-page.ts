import { expect, type Locator } from '@playwright/test';
import type { Dashboard } from './dashboard.ts';

/** A 1×1 PNG. Decoders ignore what follows it, so tests can pad it to any size. */
export const PNG = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==',
  'base64',
);

export class ChatPage {
  dashboard: Dashboard;
  log: Locator;
  texts: Locator;
  box: Locator;

  constructor(dashboard: Dashboard) {
    this.dashboard = dashboard;
    this.log = dashboard.page.getByRole('log');
    this.texts = this.log.locator('.line-text');
    this.box = dashboard.page.getByRole('textbox', { name: 'Message' });
  }

  static async open(dashboard: Dashboard, name?: string) {
    const chat = new ChatPage(dashboard);
    await dashboard.goto(`${name ? `?name=${encodeURIComponent(name)}` : ''}#/chat`);
    if (name) await dashboard.button('Join').click();
    await chat.expectLink('connected');
    return chat;
  }

  expectLink(state: 'connected' | 'waiting') {
    return expect(this.dashboard.page.locator('[data-chat]')).toHaveAttribute('data-chat', state, {
      timeout: 30_000,
    });
  }

  name() {
    return this.dashboard.page.getByLabel('Your name').inputValue();
  }

  async say(text: string, to = '') {
    await this.dashboard.page.getByRole('textbox', { name: 'To', exact: true }).fill(to);
    await this.box.fill(text);
    await this.box.press('Enter');
  }

  attach(name: string, buffer: Buffer) {
    return this.dashboard.page
      .locator('input[type=file]')
      .setInputFiles({ name, buffer, mimeType: 'application/octet-stream' });
  }

  line(text: string) {
    return this.log.locator('[data-line]', { hasText: text });
  }
}
