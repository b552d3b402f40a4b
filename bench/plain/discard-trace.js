import { connect } from 'amqplib';

// The least that any reader of the whole trace must do: take each message, and acknowledge in batches.
const channel = await (await connect(process.argv[2])).createChannel();
const { queue } = await channel.assertQueue('', {
  exclusive: true,
  arguments: { 'x-max-length': 250_000, 'x-max-length-bytes': 256 * 2 ** 20 },
});
await channel.bindQueue(queue, 'amq.rabbitmq.trace', '#');
await channel.prefetch(256);
await channel.consume(
  queue,
  (message) => message.fields.deliveryTag % 128 === 0 && channel.ack(message, true),
);
console.error('Watching.');
