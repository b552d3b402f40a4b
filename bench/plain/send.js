// The baseline sender: amqplib with confirms, hashing as it goes.
import { createHash } from 'node:crypto';
import { createReadStream, statSync } from 'node:fs';
import amqp from 'amqplib';

const [path, queue] = process.argv.slice(2);
const connection = await amqp.connect(process.env.SEGWATCH_URL, { noDelay: true });
const channel = await connection.createConfirmChannel();
const total = Math.floor(statSync(path).size / 100_000) + 1;
const hash = createHash('sha256');
const confirms = [];
let seq = 0;
for await (const payload of createReadStream(path, { highWaterMark: 100_000 })) {
  await confirms[seq - 168];
  const header = Buffer.from(new Uint32Array([seq, total]).buffer);
  hash.update(payload);
  const headers = ++seq === total ? { sha256: hash.digest('hex') } : {};
  confirms.push(
    new Promise((resolve) =>
      channel.sendToQueue(queue, Buffer.concat([header, payload]), { persistent: true, headers }, resolve),
    ),
  );
}
await Promise.all(confirms);
await connection.close();
