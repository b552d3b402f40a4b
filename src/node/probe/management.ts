import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { text } from 'node:stream/consumers';
import * as v from 'valibot';
import { invalid, messageOf, SegwatchError } from '../../core/errors.ts';
import { quoteWord } from '../../core/text/shell.ts';
import { readJson } from '../../core/wire/json.ts';
import { loginOf, parseAmqpUrl, splitAmqpUrls } from '../amqp/dial.ts';
import type { BrokerOptions } from '../api.ts';

export interface ManagementOptions extends BrokerOptions {
  /** The management API. By default it is tried at the usual port of the broker's host, with the same login.
   * For a cluster, it may list the nodes with commas. */
  management?: string;
}

const TIMEOUT_MS = 8_000;

/** RabbitMQ's management API, for one virtual host. */
export class Management {
  readonly user: string;
  readonly vhost: string;
  /** The virtual host as a part of a path. */
  readonly inVhost: string;
  /** Each node's address, without its login. */
  readonly #nodes: string[];
  #current = 0;
  #hasAnswered = false;
  readonly #authorization: string;
  readonly #options: BrokerOptions;

  /** Throws at once for an address that cannot work. No message repeats the password. */
  constructor(options: ManagementOptions) {
    const amqp = parseAmqpUrl(options.url);
    const usual = splitAmqpUrls(options.url)
      .map(parseAmqpUrl)
      .map(({ protocol, hostname }) =>
        protocol === 'amqps:' ? `https://${hostname}:15671` : `http://${hostname}:15672`,
      );
    // A comma before an @ is in a password.
    const urls = (options.management?.split(/,(?=\s*https?:\/\/|[^@]*$)/i) ?? usual).map(parseManagementUrl);
    const { user, password } = loginOf(urls.find(({ username }) => username) ?? amqp);
    this.user = user;
    this.vhost = loginOf(amqp).vhost;
    this.inVhost = encodeURIComponent(this.vhost);
    this.#nodes = [...new Set(urls.map((url) => url.origin + url.pathname.replace(/\/(api(\/.*)?)?$/, '')))];
    this.#authorization = `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
    this.#options = options;
  }

  /** The address of the node that we ask. */
  get where(): string {
    return this.#nodes[this.#current] ?? '';
  }

  /** The command that lets this user see all that we ask for. */
  get tagAdvice(): string {
    return `rabbitmqctl set_user_tags ${quoteWord(this.user)} monitoring`;
  }

  /** Resolves to undefined for something that does not exist. */
  async get<Schema extends v.GenericSchema>(
    path: string,
    schema: Schema,
  ): Promise<v.InferOutput<Schema> | undefined> {
    const body = await this.#ask(path);
    const answer = body === undefined ? undefined : readJson(schema, body);
    if (body === undefined || answer !== undefined) return answer;
    throw this.notTheApi();
  }

  /** To every node, since tracing is switched for each. It goes ahead also while we are stopping. */
  async put(path: string, body: object): Promise<void> {
    const calls = this.#nodes.map((where) => this.#call(where, 'PUT', path, JSON.stringify(body), undefined));
    const results = await Promise.allSettled(calls);
    if (results.every(({ status }) => status === 'rejected')) await calls[this.#current];
  }

  notTheApi(): SegwatchError {
    const message = `${this.where} does not answer as RabbitMQ’s management API does. Give its address with --management.`;
    return new SegwatchError('unreachable', message);
  }

  /** A change of node in mid-run shows as one failure, so that the caller learns anew which node answers. */
  async #ask(path: string): Promise<string | undefined> {
    for (let tries = 1; ; tries++) {
      try {
        const answer = await this.#call(this.where, 'GET', path, undefined, this.#options.signal);
        this.#hasAnswered = true;
        return answer;
      } catch (error) {
        if (!(error instanceof SegwatchError) || error.code !== 'unreachable') throw error;
        this.#current = (this.#current + 1) % this.#nodes.length;
        if (this.#hasAnswered || tries >= this.#nodes.length) throw error;
      }
    }
  }

  async #call(
    where: string,
    method: string,
    path: string,
    body: string | undefined,
    stop: AbortSignal | undefined,
  ): Promise<string | undefined> {
    const headers = { authorization: this.#authorization, 'content-type': 'application/json' };
    const signal = AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...(stop ? [stop] : [])]);
    // A kept connection would be dead after a broker restart.
    const options = { method, headers, signal, ca: this.#options.ca, agent: false };
    const send = where.startsWith('https:') ? httpsRequest : httpRequest;
    let status: number | undefined;
    let answer: string;
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) =>
        send(`${where}/api/${path}`, options, resolve).on('error', reject).end(body),
      );
      status = response.statusCode ?? 0;
      answer = await text(response);
    } catch (cause) {
      const reason = signal.aborted
        ? 'it timed out'
        : ((cause as NodeJS.ErrnoException).code ?? messageOf(cause));
      throw new SegwatchError(
        'unreachable',
        `No answer from the management API at ${where} (${reason}). Give its address with --management, or enable it: rabbitmq-plugins enable rabbitmq_management.`,
        { cause },
      );
    }
    if (status < 300) return answer;
    if (status === 404) return undefined;
    const reason = readJson(v.object({ reason: v.string() }), answer)?.reason.trim() ?? `status ${status}`;
    if (status === 401 || status === 403) {
      throw new SegwatchError('refused', `The management API refused “${this.user}” (${reason}).`);
    }
    throw new SegwatchError('unreachable', `The management API at ${where} failed (${reason}).`);
  }
}

function parseManagementUrl(typed: string): URL {
  const withScheme = /^\w+:\/\//.test(typed.trim()) ? typed.trim() : `http://${typed.trim()}`;
  const url = URL.canParse(withScheme) ? new URL(withScheme) : undefined;
  if (url && /^https?:$/.test(url.protocol)) return url;
  throw invalid('The management API’s address must look like http://HOST:15672, or https://… for TLS.');
}
