import { setTimeout as sleep } from 'node:timers/promises';
import { originsNamed } from '../config/origins.js';
import type { ListenAddress } from '../config/schema/server.js';
import type { Settings } from '../config/settings.js';
import { sendJson, sendRedirect } from '../pages/layout.js';
import { canonicalAddress } from '../http/address.js';
import { readClient, type Client } from '../http/client.js';
import { Exchange } from '../http/exchange.js';
import type { IncomingRequest } from '../http/request.js';
import { HttpError } from '../http/http-error.js';
import { originParts } from '../http/origin.js';
import { readTarget } from '../http/target.js';
import { logCombinedWhenDone, logWhenDone, type LoggedRequest } from './access-log.js';
import type { OpenEndpoints } from './endpoint.js';
import { acceptsSession } from './identify.js';
import { InFlight } from './in-flight.js';
import { failRequest } from './error-response.js';
import { runPipeline } from './pipeline.js';
import { requestIds } from './request-id.js';
import type { Services } from './services.js';
import { foldHost, SiteTable, type VirtualHost } from './site-table.js';

const ABSOLUTE_FORM = /^https?:\/\/([^/?#]*)\/?(.*)$/is;
/** How long `close` waits for pipelines whose client has gone, such as one that is validating a ticket. */
const CLOSE_TIMEOUT = 1000;

/** Handles requests under one configuration: parses the target, picks the site, and runs the pipeline. */
export class Gateway {
  /** While false, `/_casgate/ready` fails and all else goes on. */
  isReady = true;
  readonly #nextId = requestIds();
  /** A pipeline ends when it has handed its request to a back end. Until then it needs the sites. */
  readonly #pipelines = new InFlight();
  /** Responses whose access log line is still to be written. */
  readonly #unlogged = new InFlight();

  private constructor(
    private readonly settings: Settings,
    private readonly services: Services,
    private readonly sites: SiteTable,
  ) {}

  static async open(settings: Settings, services: Services, openEndpoints: OpenEndpoints): Promise<Gateway> {
    const table = await SiteTable.open(settings, services, openEndpoints);
    const byId = new Map(table.sites.map((site) => [site.settings.id, site]));
    services.sessions.checkStreamsBy((session) => {
      const site = byId.get(session.record.site);
      return site && acceptsSession(site, session) ? site.settings.session : undefined;
    });
    return new Gateway(settings, services, table);
  }

  /** `peer` is the address of the request's connection. */
  handle(incoming: IncomingRequest, peer: string, redirectsToHttps = false): void {
    try {
      const { url = '' } = incoming.request;
      const absolute = url.startsWith('/') ? null : ABSOLUTE_FORM.exec(url);
      const target = readTarget(absolute ? `/${absolute[2]}` : url);
      if (target.path === '/_casgate/health') return sendJson(incoming.response, 200, { status: 'ok' });
      if (target.path === '/_casgate/ready') return this.#sendReadiness(incoming);

      const host = absolute?.[1] ?? incoming.request.headers.host;
      const client = readClient(incoming.request, peer, this.settings);
      const virtualHost =
        (redirectsToHttps && this.#httpsHostNamed(host)) || this.#virtualHostOf(host, incoming, client);
      const { site, endpoints, responses, origin } = virtualHost;
      if (site.settings.listeners) requireListener(site.settings.listeners, incoming);
      const exchange = new Exchange(incoming, this.#nextId(), client, origin, target, site.settings.session.same_site);
      if (this.settings.log.access) this.#logWhenDone(exchange);
      // RFC 6797, section 7.2: no HSTS header over plain http.
      responses.prepare(incoming, !redirectsToHttps && originParts(origin).scheme === 'https', target.path);
      if (redirectsToHttps && origin.protocol === 'https:') {
        return sendRedirect(incoming.response, exchange.urlOf(target), exchange.isRead ? 301 : 308);
      }

      this.#pipelines.begin();
      void runPipeline(exchange, site, endpoints, this.#pipelines.end);
    } catch (error) {
      this.refuse(incoming, peer, error);
    }
  }

  /** Sends an error to a request that reaches no site. */
  refuse(incoming: IncomingRequest, peer: string, error: unknown): void {
    const { log } = this.services;
    const client = readClient(incoming.request, peer, this.settings);
    const unrouted = { ...incoming, id: this.#nextId(), client, outcome: {} };
    if (this.settings.log.access) this.#logWhenDone(unrouted);
    const virtualHost = this.sites.find(incoming.request.headers.host);
    virtualHost?.responses.prepare(incoming, virtualHost.origin.protocol === 'https:');
    failRequest(unrouted, error, log);
  }

  /** Closes after its last pipeline. Tunnels and bodies that are still on their way go on without it. */
  async retire(): Promise<void> {
    await this.#pipelines.finished();
    await this.sites.close();
  }

  /** For when the clients' connections have been closed. */
  async close(): Promise<void> {
    const timer = new AbortController();
    const closing = Promise.all([this.retire(), this.#unlogged.finished()]);
    await Promise.race([closing, sleep(CLOSE_TIMEOUT, undefined, timer)]);
    timer.abort();
  }

  #logWhenDone(request: LoggedRequest): void {
    const { log, clock } = this.services;
    if (this.settings.log.access_format === 'combined') logCombinedWhenDone(request, log, clock);
    else logWhenDone(request, log);
    this.#unlogged.begin();
    request.response.onClose(this.#unlogged.end);
  }

  /** For a request to redirect to https, whose `Host` has the right name but another port. */
  #httpsHostNamed(host: string | undefined): VirtualHost | undefined {
    if (host === undefined || this.sites.find(host)) return undefined;
    const named = originsNamed(this.settings.sites, foldHost(host).replace(/:\d*$/, ''));
    return this.sites.find(named.find(({ origin }) => origin.protocol === 'https:')?.origin.host);
  }

  #virtualHostOf(host: string | undefined, { request }: IncomingRequest, { viaTrustedProxy }: Client): VirtualHost {
    const known = this.sites.find(host);
    if (known) return known;
    const forwarded = viaTrustedProxy
      ? String(request.headers['x-forwarded-host']).split(',').at(-1)?.trim()
      : undefined;
    const virtualHost = this.sites.find(forwarded);
    if (virtualHost) return virtualHost;
    throw new HttpError(421, 'No site is served under this name.', {
      reason: `no site has the host ${JSON.stringify(host?.slice(0, 300) ?? '')} in its url or aliases`,
    });
  }

  #sendReadiness({ response }: IncomingRequest): void {
    const status = !this.isReady ? 'stopping' : this.services.sessions.isStoreUnreachable ? 'store away' : 'ok';
    sendJson(response, status === 'ok' ? 200 : 503, { status });
  }
}

/** `Host` alone must not lead to a site that is kept on an address or port of its own. */
function requireListener(listeners: readonly ListenAddress[], { request: { socket } }: IncomingRequest): void {
  const local = canonicalAddress(socket.localAddress ?? '');
  const isLocal = (host: string | undefined): boolean =>
    !host || (local !== undefined && canonicalAddress(host) === local);
  if (listeners.some(({ host, port }) => port === socket.localPort && isLocal(host))) return;
  throw new HttpError(421, 'No site is served under this name.', {
    reason: `the site's listeners do not include port ${socket.localPort} of ${local}`,
  });
}
