import { encodeText } from '../../core/bytes.ts';
import { FILES_STREAM } from '../../core/chat/names.ts';
import { DEFAULT_SEGMENT_SIZE } from '../../core/wire/segment.ts';
import { isPassing, Reconnector } from '../../engine/reconnector.ts';
import type { SendStatus } from '../../engine/send/send-request.ts';
import { Send } from '../../engine/send/send.ts';
import { browserPlatform as platform } from '../platform.ts';
import type { StompDial } from '../stomp/dial.ts';
import { FilePayload } from '../storage/file-payload.ts';
import type { Courier } from './courier.ts';
import { chatStream } from './queues.ts';

const SLOW_SECONDS = 6;
const SLOW_SEGMENTS = 120;

/**
 * An offset of the files stream from which all later segments can be read. A marker makes sure that the
 * stream exists and has a last message. Times would not do, since clocks differ.
 */
export async function markFilesStream(courier: Courier, dial: StompDial): Promise<number> {
  await courier.post(FILES_STREAM, { body: encodeText('mark') }, chatStream(FILES_STREAM));
  return new Promise((resolve, reject) => {
    const reconnector: Reconnector = new Reconnector(dial, platform, {
      opened: (link) =>
        link.subscribe(
          { kind: 'stream', name: FILES_STREAM, from: 'next' },
          {
            offset: 'last',
            onDelivery({ offset = 0 }) {
              resolve(offset);
              reconnector.stop();
            },
          },
        ),
      lost(error) {
        if (!isPassing(error)) reject(error);
        return isPassing(error);
      },
    });
  });
}

/** An attachment is an ordinary transfer, whose id is that of its line. */
export function upload(id: string, file: File, isSlow: boolean, dial: StompDial): Promise<SendStatus> {
  const segmentSize = isSlow
    ? Math.min(Math.max(Math.ceil(file.size / SLOW_SEGMENTS), 1), DEFAULT_SEGMENT_SIZE)
    : DEFAULT_SEGMENT_SIZE;
  const options = {
    ...{
      id,
      name: file.name,
      type: file.type || undefined,
      segmentSize,
      persistent: true,
      lingerMs: 0,
      patienceMs: Infinity,
    },
    target: { kind: 'queue', queue: FILES_STREAM } as const,
    pace: isSlow ? (file.size / segmentSize + 1) / SLOW_SECONDS : undefined,
  };
  return new Send(new FilePayload(file), options, { dial, platform, onChange: () => {} }).ended;
}
