// The baseline receiver: it hashes and writes the same bytes. It trusts their order, and never syncs.
import { createHash } from 'node:crypto';
import { openSync, writeSync } from 'node:fs';
import amqp from 'amqplib';

const [path, queue] = process.argv.slice(2);
const connection = await amqp.connect(process.env.SEGWATCH_URL, { noDelay: true });
const channel = await connection.createChannel();
const file = openSync(path, 'w');
const hash = createHash('sha256');
await channel.prefetch(256);
await channel.consume(queue, (message) => {
  const payload = message.content.subarray(8);
  const { sha256 } = message.properties.headers;
  hash.update(payload);
  writeSync(file, payload);
  if (sha256 || message.fields.deliveryTag % 128 === 0) channel.ack(message, true);
  if (!sha256) return;
  process.exitCode = hash.digest('hex') === sha256 ? 0 : 1;
  connection.close();
});
