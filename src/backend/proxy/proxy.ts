import type { Duplex, Readable } from 'node:stream';
import { errors, type Dispatcher } from 'undici';
import { endlessAnswers } from '../../http/endless.js';
import type { Exchange } from '../../http/exchange.js';
import { BodyWriter, type BodySource } from '../../http/response/body-writer.js';
import type { PooledClient } from '../transports/http1/connection-pool.js';
import { withoutNames } from '../../http/hop-by-hop.js';
import { outgoingHead, writeHead, type Privacy } from '../response-headers.js';
import { openTunnel } from './tunnel.js';
import { isDroppedConnection, upstreamFailure } from './upstream-error.js';
import type { Upstream, Upstreams } from './upstreams.js';

/** It lasts as long as the response, so nothing in it may refer to the site: that would outlive a reload. */
export interface Forwarding {
  readonly exchange: Exchange;
  /** Scrubbed, with the identity added. */
  readonly headers: readonly string[];
  readonly preservesHost: boolean;
  readonly privacy: Privacy;
  /** Told of an answer that has no natural end, and of how to cut it. Returns what to call once it is over. */
  readonly onStream: (cut: () => void) => (() => void) | undefined;
  readonly onAnswer?: () => void;
  readonly onFailure: (error: unknown) => void;
}

export function forward(forwarding: Forwarding, upstreams: Upstreams): void {
  new Relay(forwarding, upstreams).send();
}

/** Carries one request to an upstream and its answer back. It uses undici's raw callbacks, which keep header bytes. */
class Relay implements Dispatcher.DispatchHandler, BodySource {
  #upstream: Upstream;
  #failed: readonly Upstream[] = [];
  #abort: ((error?: Error) => void) | undefined;
  #idleTimer: NodeJS.Timeout | undefined;
  /** The client has left, or has all that it will get. */
  #isOver = false;
  #hasResent = false;
  #client: PooledClient | undefined;
  #body: BodyWriter | undefined;

  constructor(
    private readonly forwarding: Forwarding,
    private readonly upstreams: Upstreams,
  ) {
    this.#upstream = upstreams.pick()!;
    const { request, response } = forwarding.exchange;
    this.#isOver = request.socket.destroyed;
    response.on('close', () => {
      this.#isOver = true;
      this.#abort?.();
    });
  }

  send(): void {
    const { exchange, preservesHost } = this.forwarding;
    const { request, target, body, upgrade } = exchange;
    const { inner, pool, servername } = this.#upstream;
    const headers = ['Host', (preservesHost ? exchange.origin : inner.url).host, ...this.forwarding.headers];
    if (inner.hiddenPrefix) headers.push('X-Forwarded-Prefix', inner.hiddenPrefix);
    const streams = !body?.whole && exchange.hasBody;
    const length = request.headers['content-length'];
    if (streams && length !== undefined) headers.push('Content-Length', length);

    const options = {
      method: exchange.method,
      path: inner.toInnerPath(target.rawPath) + target.search,
      headers,
      servername,
      // It concerns only pipelining, and would cost a pass over the client's queue.
      blocking: false,
      // undici takes any async iterable, though its types name only streams.
      body: streams ? (streamBody(exchange) as unknown as Readable) : (body?.bytes ?? null),
      upgrade: upgrade && request.headers.upgrade,
    };
    this.#client = pool.take();
    this.#client.dispatcher.dispatch(options, this);
  }

  onConnect(abort: (error?: Error) => void): void {
    this.#abort = abort;
    if (this.#isOver) abort();
  }

  onHeaders(status: number, raw: Buffer[]): boolean {
    if (status < 200) return true;
    if (status > 599) throw new Error(`its status ${status} is not HTTP's`);
    const { response } = this.forwarding.exchange;
    const { headers, isEventStream } = this.#readHead(raw);
    const isEmpty = status === 304 || status === 204;
    writeHead(response, status, isEmpty ? withoutNames(headers, ['content-length']) : headers);
    if (isEmpty) {
      // These have no body, but undici takes a Content-Length on them for a body that broke off.
      this.#isOver = true;
      this.#abort = undefined;
      response.end();
      return true;
    }
    if (isEventStream) this.#watch(response, () => response.destroy());
    this.#body = new BodyWriter(response, this);
    const { idleTimeout } = this.#upstream;
    if (idleTimeout) this.#idleTimer = setTimeout(() => this.#onIdle(), idleTimeout);
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.#idleTimer?.refresh();
    this.#body?.write(chunk);
    return true;
  }

  /** The socket is paused, and not undici's parser, which would go on to read more and copy what it has twice. */
  pause(): void {
    this.#client?.socket?.pause();
  }

  resume(): void {
    this.#idleTimer?.refresh();
    this.#client?.socket?.resume();
  }

  onComplete(): void {
    this.#abort = undefined;
    this.#leaveClient('release');
    this.#body?.end();
  }

  onUpgrade(_status: number, raw: Buffer[] | string[] | null, app: Duplex): void {
    const { upgrade, request, response } = this.forwarding.exchange;
    this.#abort = undefined;
    this.#leaveClient('discard');
    response.statusCode = 101;
    const { headers } = this.#readHead(raw as Buffer[]);
    const agreed = raw!.findIndex((name, index) => index % 2 === 0 && String(name).toLowerCase() === 'upgrade');
    const protocol = String(raw![agreed + 1] ?? request.headers.upgrade);
    openTunnel(upgrade!, app, ['Connection', 'Upgrade', 'Upgrade', protocol, ...headers]);
    this.#watch(upgrade!.socket, () => upgrade!.socket.destroy());
  }

  onError(error: Error): void {
    this.#leaveClient('discard');
    if (this.#isOver) return;
    this.#body?.flush();
    const next = this.#nextTry(error);
    // After what was flushed has left: a browser repeats a request whose connection broke before any answer.
    if (!next) return process.nextTick(this.forwarding.onFailure, upstreamFailure(error, this.#upstream.name));
    this.#upstream = next;
    this.#abort = undefined;
    // Not from inside undici's own clean-up.
    setImmediate(() => this.send());
  }

  #onIdle(): void {
    if (this.#body?.isWaitingForClient) this.#idleTimer?.refresh();
    else this.#abort?.(new errors.BodyTimeoutError());
  }

  #leaveClient(how: 'release' | 'discard'): void {
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
    if (this.#client) this.#upstream.pool[how](this.#client);
    this.#client = undefined;
  }

  /** A request that was never sent may go elsewhere. One that was is repeated only if that is harmless. */
  #nextTry(error: Error): Upstream | undefined {
    const { exchange } = this.forwarding;
    const wasSent = this.#abort !== undefined;
    if (wasSent) {
      const isSafe = (exchange.isRead || exchange.method === 'OPTIONS') && !exchange.hasBody;
      if (!isSafe || this.#hasResent || exchange.response.headersSent || !isDroppedConnection(error)) return undefined;
      this.#hasResent = true;
      return this.upstreams.pick([...this.#failed, this.#upstream]) ?? this.#upstream;
    }
    if (upstreamFailure(error, '').status === 400) return undefined;
    this.upstreams.rest(this.#upstream);
    this.#failed = [...this.#failed, this.#upstream];
    return this.upstreams.pick(this.#failed);
  }

  #readHead(raw: Buffer[]): ReturnType<typeof outgoingHead> {
    const { exchange, privacy, onAnswer } = this.forwarding;
    this.#upstream.restsUntil = 0;
    onAnswer?.();
    return outgoingHead(headerTexts(raw), { privacy, origin: exchange.origin, inner: this.#upstream.inner });
  }

  #watch(stream: NodeJS.EventEmitter, cut: () => void): void {
    endlessAnswers.add(this.forwarding.exchange.response);
    const stopWatching = this.forwarding.onStream(cut);
    if (stopWatching) stream.once('close', stopWatching);
  }
}

/** undici gives each name and value as a view of what it read. Decoding that once is far cheaper than one by one. */
function headerTexts(raw: readonly Buffer[]): string[] {
  const [first, last] = [raw[0], raw.at(-1)];
  if (!first || !last) return [];
  const { buffer, byteOffset: start } = first;
  const end = last.byteOffset + last.length;
  const whole = last.buffer === buffer && end > start ? Buffer.from(buffer, start, end - start).toString('latin1') : '';
  return raw.map((bytes) => {
    const at = bytes.byteOffset - start;
    const isInside = bytes.buffer === buffer && at >= 0 && at + bytes.length <= whole.length;
    return isInside ? whole.slice(at, at + bytes.length) : bytes.toString('latin1');
  });
}

/** Reads nothing until a connection is ready, so a request that could not be sent can still go elsewhere. */
async function* streamBody(exchange: Exchange): AsyncGenerator<Buffer> {
  exchange.sendContinue();
  try {
    if (exchange.body?.bytes.length) yield exchange.body.bytes;
    yield* exchange.request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>;
  } finally {
    // The app may answer early, and a client may not read that answer until it has sent everything.
    exchange.request.resume();
  }
}
