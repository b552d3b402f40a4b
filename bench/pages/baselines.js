/* global StompJs */
// Each function runs in a blank page, and resolves to its time in milliseconds, connecting included.
// All use the dashboard's own prefetch of 256, and acknowledge every 128th message.

/** The ceiling: it looks only at the frames that it must acknowledge. */
export function bareSocket({ broker, headers, count }) {
  const startedAt = performance.now();
  const socket = Object.assign(new WebSocket(broker.stompUrl, ['v12.stomp']), { binaryType: 'arraybuffer' });
  const transmit = (command, fields) =>
    socket.send(
      `${command}\n${Object.entries(fields)
        .map((pair) => `${pair.join(':')}\n`)
        .join('')}\n\0`,
    );
  socket.onopen = () =>
    transmit('CONNECT', { 'accept-version': '1.2', login: broker.login, passcode: broker.passcode });
  let frames = -1;
  return new Promise((resolve) => {
    socket.onmessage = ({ data }) => {
      if (++frames === 0)
        return transmit('SUBSCRIBE', { ...headers, id: 0, ack: 'client', 'prefetch-count': 256 });
      if (frames === count) return resolve({ ms: performance.now() - startedAt });
      if (frames % 128 === 0)
        transmit('ACK', { id: /\nack:(.*)/.exec(new TextDecoder().decode(data.slice(0, 500)))[1] });
    };
  });
}

/** Stock stompjs on the main thread. It reassembles, and draws, hashes and stores nothing. */
export function stockReceiver({ broker, headers, count }) {
  const startedAt = performance.now();
  const { login, passcode, stompUrl } = broker;
  const client = new StompJs.Client({ brokerURL: stompUrl, connectHeaders: { login, passcode } });
  const segments = [];
  let received = 0;
  return new Promise((resolve) => {
    const onMessage = (message) => {
      const body = message.binaryBody;
      segments[new DataView(body.buffer, body.byteOffset).getUint32(0, true)] = body.subarray(8);
      if (++received % 128 === 0) message.ack();
      if (received < count) return;
      const whole = new Uint8Array(segments.reduce((sum, { length }) => sum + length, 0));
      segments.reduce((offset, segment) => (whole.set(segment, offset), offset + segment.length), 0);
      resolve({ ms: performance.now() - startedAt });
    };
    client.onConnect = () => {
      client.watchForReceipt('subscribed', () => (window.isSubscribed = true));
      client.subscribe(headers.destination, onMessage, {
        ...headers,
        ack: 'client',
        'prefetch-count': 256,
        receipt: 'subscribed',
      });
    };
    client.activate();
  });
}

/** Stock stompjs, sending `window.file` with a receipt for each segment and no digest. */
export async function stockPublisher({ broker, queue }) {
  const startedAt = performance.now();
  const { login, passcode, stompUrl } = broker;
  const client = new StompJs.Client({ brokerURL: stompUrl, connectHeaders: { login, passcode } });
  const connected = new Promise((resolve) => (client.onConnect = resolve));
  client.activate();
  const payload = new Uint8Array(await window.file.arrayBuffer());
  await connected;
  const total = Math.floor(payload.length / 100_000) + 1;
  const receipts = [];
  for (let seq = 0; seq < total; seq++) {
    await receipts[seq - 168];
    const slice = payload.subarray(seq * 100_000, (seq + 1) * 100_000);
    const binaryBody = new Uint8Array(8 + slice.length);
    new Uint32Array(binaryBody.buffer, 0, 2).set([seq, total]);
    binaryBody.set(slice, 8);
    receipts.push(new Promise((resolve) => client.watchForReceipt(`${seq}`, resolve)));
    client.publish({ destination: `/amq/queue/${queue}`, binaryBody, headers: { receipt: `${seq}` } });
  }
  await Promise.all(receipts);
  return { ms: performance.now() - startedAt };
}

export function makeRandomFile(size) {
  const bytes = new Uint8Array(size);
  for (let offset = 0; offset < size; offset += 65_536)
    crypto.getRandomValues(bytes.subarray(offset, offset + 65_536));
  window.file = new File([bytes], 'random.bin');
  return window.file
    .slice(-1)
    .arrayBuffer()
    .then(() => true);
}
