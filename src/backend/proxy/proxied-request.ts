import type { Duplex } from 'node:stream';
import { headerValues, withoutHeaders, type RawHeaders } from '../../http/raw-headers.js';
import { BodyWriter, type BodySource } from '../../http/response/body-writer.js';
import {
  responseHeadersForClient,
  trailersForClient,
  withResponseDirectives,
  type HeadersForClient,
  type ReverseMapping,
} from '../response-headers.js';
import { TransportError, type ResponseHandler, type Transfer } from '../transports/transport.js';
import type { Forwarding } from './forwarding.js';
import { Pinning } from './pinning.js';
import type { UploadObserver } from './request-body.js';
import { responseDirectivesFor } from './proxy-pass.js';
import { openTunnel } from './tunnel.js';
import { upstreamError } from './upstream-error.js';
import { upstreamRequest } from './upstream-request.js';
import type { Balancer, Upstream } from './upstreams.js';

/** One request, through all its tries, until its response has been relayed. */
export class ProxiedRequest implements ResponseHandler, BodySource, UploadObserver {
  readonly #pinning: Pinning | undefined;
  #upstream: Upstream;
  #transfer: Transfer | undefined;
  #unreachable: readonly Upstream[] = [];
  #wasSent = false;
  #wasResent = false;
  #isClosed = false;
  /** Enforces `timeout` until the response's headers arrive, and then `idle_timeout`. */
  #timer: NodeJS.Timeout | undefined;
  #isWaitingForUpload = false;
  #body: BodyWriter | undefined;
  /** Responds in place of the upstream, once the upstream's body has been discarded. */
  #respondInstead: (() => void) | undefined;

  constructor(
    private readonly forwarding: Forwarding,
    private readonly balancer: Balancer,
  ) {
    const pinning = (this.#pinning = Pinning.of(forwarding.exchange, forwarding.headers, forwarding));
    const pinned = pinning && balancer.upstreams.find(({ transport }) => pinning.has(transport));
    const upstream = pinned ?? balancer.pick([], forwarding.route);
    if (!upstream) throw new Error('the mount has no upstream');
    this.#upstream = upstream;
    forwarding.exchange.response.onClose(() => {
      this.#isClosed = true;
      this.#setTimer(undefined);
      this.#transfer?.abort();
    });
  }

  send(): void {
    if (this.#isClosed) return;
    const upstream = this.#upstream;
    const transport = this.#pinning?.transportFor(upstream.transport) ?? upstream.transport;
    this.#wasSent = false;
    this.#transfer = transport.send(upstreamRequest(this.forwarding, upstream, this), this);
  }

  onSend(): void {
    this.#wasSent = true;
    this.#setTimer(this.forwarding.timeout ?? this.#upstream.options.timeout);
  }

  onUploadWait(isWaiting: boolean): void {
    this.#isWaitingForUpload = isWaiting;
    if (!this.#body) this.#timer?.refresh();
  }

  onInterim(status: number, raw: RawHeaders, reason: string): void {
    this.#timer?.refresh();
    // casgate sends its own 100, to a client that asks for one.
    if (status === 100) return;
    const { origin, response } = this.forwarding.exchange;
    const { headers } = responseHeadersForClient(raw, origin, this.#reverseMapping);
    response.writeInterim(status, withoutHeaders(headers, ['content-length']), reason);
  }

  onHead(status: number, raw: RawHeaders, reason: string): void {
    this.#pinning?.onHead(this.#upstream.transport, status, raw);
    const head = this.forwarding.interceptHead?.({ status, headers: raw });
    if (!head) this.#relayHead(status, raw, reason);
    else if (typeof head === 'function') this.#respondInstead = head;
    else this.#relayHead(head.status, head.headers, head.status === status ? reason : '');
  }

  #relayHead(status: number, raw: RawHeaders, reason: string): void {
    const { exchange, cacheScope } = this.forwarding;
    const { response } = exchange;
    const { headers, isEventStream } = this.#acceptHead(status, raw);
    const hasNoContent = status === 204 || status === 304;
    response.writeHead(
      status,
      hasNoContent ? withoutHeaders(headers, ['content-length']) : headers,
      cacheScope,
      reason,
    );
    if (isEventStream && !hasNoContent) this.#watchEndless();
    this.#body = new BodyWriter(response, this);
    this.#setTimer(this.#upstream.options.idle_timeout);
  }

  onData(chunk: Buffer): void {
    if (this.#body) this.#timer?.refresh();
    this.#body?.writeRead(chunk);
  }

  pause(): void {
    this.#transfer?.pause();
  }

  resume(): void {
    this.#timer?.refresh();
    this.#transfer?.resume();
  }

  onEnd(trailers: RawHeaders | undefined): void {
    this.#setTimer(undefined);
    if (this.#respondInstead) return this.#respondInstead();
    if (trailers) this.forwarding.exchange.response.addTrailers(trailersForClient(trailers));
    this.#body?.end();
    // The client's connection keeps this object until its next request, and a collection copies all that is kept.
    this.#transfer = this.#body = undefined;
  }

  onUpgrade(raw: RawHeaders, connection: Duplex, reason: string): void {
    const { exchange, cacheScope } = this.forwarding;
    const { upgrade, request, response } = exchange;
    this.#setTimer(undefined);
    const protocol = headerValues(raw, 'upgrade')[0] ?? request.headers.upgrade;
    if (!upgrade || protocol === undefined || !this.#upstream.mayUpgradeTo(protocol)) {
      connection.destroy();
      return this.onError(new TransportError('other', new Error('it switched protocols unasked')));
    }
    const { headers } = this.#acceptHead(101, raw);
    response.writeHead(101, ['Connection', 'Upgrade', 'Upgrade', protocol, ...headers], cacheScope, reason);
    openTunnel(upgrade, connection);
    this.#watchEndless();
  }

  onError(error: TransportError): void {
    this.#setTimer(undefined);
    this.#body?.flush();
    const next = this.#nextUpstream(error);
    // In the next tick, so that the flushed bytes are sent first. A browser repeats a request that got no response.
    if (!next) return process.nextTick(this.forwarding.onError, upstreamError(error, this.#upstream.name));
    this.#upstream = next;
    // Not from inside the transport's own clean-up.
    setImmediate(() => this.send());
  }

  #setTimer(milliseconds: number | undefined): void {
    clearTimeout(this.#timer);
    this.#timer = milliseconds ? setTimeout(ProxiedRequest.#onTimeout, milliseconds, this) : undefined;
  }

  /** A pause counts only while the next move is the upstream's. */
  static #onTimeout(this: void, request: ProxiedRequest): void {
    const body = request.#body;
    if (body ? body.isWaitingForClient : request.#isWaitingForUpload) return void request.#timer?.refresh();
    request.#transfer?.abort();
    const reason = body
      ? 'its response paused for upstream_options.idle_timeout'
      : 'no response within upstream_options.timeout';
    request.onError(new TransportError('timeout', new Error(reason)));
  }

  /** A request that was never sent may go elsewhere. One that was is repeated only if that is harmless. */
  #nextUpstream({ kind }: TransportError): Upstream | undefined {
    const { exchange, route, isRedirected } = this.forwarding;
    if (this.#wasSent) {
      const isSafe = isRedirected || ((exchange.isRead || exchange.method === 'OPTIONS') && !exchange.hasBody);
      // The usual cause is an app that closed an idle connection just as it was used again.
      if (kind !== 'connection-lost' || !isSafe || this.#wasResent || exchange.response.headersSent) return undefined;
      if (this.#respondInstead) return undefined;
      this.#wasResent = true;
      if (route && route.name === this.#upstream.membership.route) return this.#upstream;
      return this.balancer.pick([...this.#unreachable, this.#upstream]) ?? this.#upstream;
    }
    if (kind === 'invalid-request') return undefined;
    this.#pinning?.remove(this.#upstream.transport);
    this.balancer.markDown(this.#upstream);
    this.#unreachable = [...this.#unreachable, this.#upstream];
    return this.balancer.pick(this.#unreachable, route);
  }

  get #reverseMapping(): ReverseMapping | undefined {
    const { script, reverseMapping } = this.forwarding;
    return script ? undefined : (reverseMapping ?? this.#upstream.mapping);
  }

  #acceptHead(status: number, raw: RawHeaders): HeadersForClient {
    const { exchange, onResponse } = this.forwarding;
    const responseDirectives = responseDirectivesFor(this.forwarding, this.#upstream);
    this.#upstream.downUntil = 0;
    onResponse?.();
    const mapped = responseHeadersForClient(raw, exchange.origin, this.#reverseMapping);
    return responseDirectives
      ? withResponseDirectives(mapped.headers, status, responseDirectives, exchange.origin)
      : mapped;
  }

  #watchEndless(): void {
    const { response } = this.forwarding.exchange;
    response.isEndless = true;
    const stopWatching = this.forwarding.onEndless(() => response.close());
    if (stopWatching) response.onClose(stopWatching);
  }
}
