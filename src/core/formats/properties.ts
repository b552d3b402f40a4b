/** The AMQP properties that a mapping may name, and the headers that links give them as. */
export const PROPERTIES: Record<string, string> = {
  correlation_id: 'correlation-id',
  message_id: 'amqp-message-id',
  reply_to: 'reply-to',
  content_type: 'content-type',
  content_encoding: 'content-encoding',
  type: 'type',
  app_id: 'app-id',
};
