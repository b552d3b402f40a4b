import { SegwatchError, type Problem } from '../core/errors.ts';
import { formatSource, formatTarget, type Source, type Target } from '../core/wire/address.ts';

// The broker often gives no reason for a refusal over STOMP, so these name what to check.

export function subscriptionRefused(source: Source, reason?: string): SegwatchError {
  return new SegwatchError(
    'refused',
    `The broker refused ${formatSource(source)}${quote(reason)}. ${sourceAdvice(source)}`,
  );
}

export function publishRefused(target: Target, login: string, reason?: string): SegwatchError {
  if (reason)
    return new SegwatchError(
      'refused',
      `The broker refused to take messages for ${formatTarget(target)}${quote(reason)}. Check the target, and that this user may write to it.`,
    );
  const user = `the user “${login || 'guest'}”`;
  const advice =
    target.kind === 'exchange'
      ? `Either the exchange “${target.exchange}” does not exist, or ${user} has no write permission on it, as with a watch-only login`
      : `Likely ${user} has no write permission on the default exchange, amq.default, as with a watch-only login`;
  return new SegwatchError(
    'refused',
    `The broker refused to take messages for ${formatTarget(target)}. ${advice}. ` +
      'A message over the broker’s max_message_size is refused alike.',
  );
}

export function brokerAlarm(reason: string): Problem {
  return {
    code: 'refused',
    message: `The broker has blocked publishers with an alarm (${reason}). We go on when it clears.`,
  };
}

function sourceAdvice(source: Source): string {
  switch (source.kind) {
    case 'tap':
      return `Check that the exchange “${source.exchange}” exists, and that this user may read it and may declare queues named stomp-subscription-….`;
    case 'firehose':
      return 'Check that this user may read the exchange amq.rabbitmq.trace, and may declare queues named stomp-subscription-….';
    case 'stream':
      return `Check that “${source.name}” exists, that it is a stream and not an ordinary queue, and that this user may read it.`;
    case 'consume':
      return `Check that the queue “${source.queue}” exists, and that this user may read it.`;
  }
}

function quote(reason: string | undefined): string {
  return reason ? ` (${reason.trim().replace(/\s+/g, ' ')})` : '';
}
