import { LOOPBACK } from '../system/ports.ts';

/** Everything that makes one RabbitMQ node, whichever way it is run. */
export interface NodeSpec {
  /** Holds the node's configuration, log and database. */
  dir: string;
  /** Ends in `@localhost`: the database is tied to this name, and a machine's own name can change. */
  nodeName: string;
  /** Erlang's shared secret, the same on all nodes of a cluster. */
  cookie: string;
  password: string;
  ports: NodePorts;
  plugins: readonly string[];
  trace: boolean;
  allowGuest: boolean;
  /** Lines in the format of rabbitmq.conf, which replace those with the same key. */
  extraConfig?: string;
}

export interface NodePorts {
  amqp: number;
  stomp: number;
  management: number;
  distribution: number;
  epmd: number;
}

/** How clients reach a node. The page gets exactly this. */
export interface BrokerAccess {
  stompUrl: string;
  amqpUrl: string;
  managementUrl: string;
  login: string;
  passcode: string;
  vhost: string;
}

export const LOGIN = 'segwatch';
export const VHOST = '/';
export const MANAGEMENT_PLUGIN = 'rabbitmq_management';
export const DEFAULT_PLUGINS = ['rabbitmq_web_stomp', MANAGEMENT_PLUGIN];

export function brokerAccess({ ports, password }: Pick<NodeSpec, 'ports' | 'password'>): BrokerAccess {
  return {
    stompUrl: `ws://${LOOPBACK}:${ports.stomp}/ws`,
    amqpUrl: `amqp://${LOGIN}:${encodeURIComponent(password)}@${LOOPBACK}:${ports.amqp}`,
    managementUrl: `http://${LOOPBACK}:${ports.management}`,
    login: LOGIN,
    passcode: password,
    vhost: VHOST,
  };
}
