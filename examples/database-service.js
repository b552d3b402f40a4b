// Answers each request with all its web pages, in segments, on the queue that the request names.
import amqp from 'amqplib';
import { send } from 'segwatch';

const pages = Array.from({ length: 5_000 }, (_, index) => ({
  url: `https://example.org/${index}`,
  contents: `This page is about ${index % 50 === 0 ? 'rabbits' : 'queues'}. `.repeat(100),
  title: `Page ${index}`,
}));

const connection = await amqp.connect(process.env.SEGWATCH_URL);
const channel = await connection.createChannel();
await channel.assertQueue('database.requests', { durable: true });
await channel.prefetch(1);
await channel.consume('database.requests', async (request) => {
  try {
    const { replyTo } = request.properties;
    const { total } = await send(
      { json: pages },
      { to: `queue:${replyTo}`, name: 'webpages.json', wait: true },
    );
    console.log(`Delivered ${pages.length} pages in ${total} segments to ${replyTo}.`);
  } catch (error) {
    console.error(`No answer was delivered (${error.code}): ${error.message}`);
  }
  channel.ack(request);
});
console.log('Waiting for requests.');
