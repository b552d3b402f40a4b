// Asks the database service for all its web pages, and searches them: node search-service.js WORD [FOLDER]
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import amqp from 'amqplib';
import { receive } from 'segwatch';

const [word = 'rabbits', dir = join(tmpdir(), 'segwatch-search')] = process.argv.slice(2);

const connection = await amqp.connect(process.env.SEGWATCH_URL);
const channel = await connection.createConfirmChannel();
for (const queue of ['database.requests', 'search.replies'])
  await channel.assertQueue(queue, { durable: true });
channel.sendToQueue('database.requests', Buffer.from('{"want":"all pages"}'), { replyTo: 'search.replies' });
await channel.waitForConfirms();
await connection.close();

for await (const reply of receive({ from: 'consume:search.replies', dir, count: 1 })) {
  const pages = await reply.json();
  const hits = pages.filter(({ contents }) => contents.includes(word));
  console.log(`${hits.length} of ${pages.length} pages mention ${word} (${reply.state}).`);
}
