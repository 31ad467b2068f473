import { setTimeout as sleep } from 'node:timers/promises';
import type { Settings } from '../config/settings.js';
import { sendJson, sendRedirect } from '../pages/layout.js';
import { readClient, type Client } from '../http/client.js';
import { Exchange, type IncomingRequest } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { readTarget } from '../http/target.js';
import { logWhenDone } from './access-log.js';
import { accepts } from './identify.js';
import { InFlight } from './in-flight.js';
import { failRequest } from './error-response.js';
import { answer } from './pipeline.js';
import { requestIds } from './request-id.js';
import type { Services } from './services.js';
import { SiteTable, type Address } from './site-table.js';

const ABSOLUTE_FORM = /^https?:\/\/([^/?#]*)\/?(.*)$/is;
/** How long closing waits for a login server that is still being asked for a client who has gone. */
const CLOSING_LIMIT = 1000;

/** Answers requests under one configuration: reads the target, picks the site, and hands over to the pipeline. */
export class Gateway {
  /** While false, `/_casgate/ready` fails and all else goes on. */
  isReady = true;
  readonly #nextId = requestIds();
  /** A pipeline ends when it has handed its request to a back end. Until then it needs the sites. */
  readonly #pipelines = new InFlight();
  readonly #responses = new InFlight();

  private constructor(
    private readonly settings: Settings,
    private readonly services: Services,
    private readonly sites: SiteTable,
  ) {}

  static async open(settings: Settings, services: Services): Promise<Gateway> {
    const table = await SiteTable.open(settings, services);
    const byId = new Map(table.sites.map((site) => [site.settings.id, site]));
    services.sessions.checkStreamsBy((session) => {
      const site = byId.get(session.record.site);
      return site && accepts(site, session) ? site.settings.session : undefined;
    });
    return new Gateway(settings, services, table);
  }

  handle(arrival: IncomingRequest, redirectsToHttps = false): void {
    const { log } = this.services;
    try {
      const { url = '' } = arrival.request;
      const absolute = url.startsWith('/') ? null : ABSOLUTE_FORM.exec(url);
      const target = readTarget(absolute ? `/${absolute[2]}` : url);
      if (target.path === '/_casgate/health') return sendJson(arrival.response, 200, { status: 'ok' });
      if (target.path === '/_casgate/ready') return this.#sendReadiness(arrival);

      const host = absolute?.[1] ?? arrival.request.headers.host;
      const client = readClient(arrival.request, this.settings.trusted_proxies);
      const address = (redirectsToHttps && this.#secureTwinOf(host)) || this.#addressOf(host, arrival, client);
      const { site, origin } = address;
      const exchange = new Exchange(arrival, this.#nextId(), client, origin, target);
      if (this.settings.log.access) logWhenDone(exchange, log);
      if (redirectsToHttps && origin.protocol === 'https:') {
        return sendRedirect(arrival.response, exchange.urlOf(target), exchange.isRead ? 301 : 308);
      }
      insistOnHttps(arrival, address);

      this.#responses.begin();
      arrival.response.on('close', this.#responses.end);
      this.#pipelines.begin();
      answer(exchange, site).then(this.#pipelines.end, (error: unknown) => {
        this.#pipelines.end();
        failRequest(exchange, error, log);
      });
    } catch (error) {
      this.refuse(arrival, error);
    }
  }

  /** Answers a request that reaches no site. */
  refuse(arrival: IncomingRequest, error: unknown): void {
    const { log } = this.services;
    const client = readClient(arrival.request, this.settings.trusted_proxies);
    const unread = { ...arrival, id: this.#nextId(), client, outcome: {} };
    if (this.settings.log.access) logWhenDone(unread, log);
    const address = this.sites.find(arrival.request.headers.host);
    if (address) insistOnHttps(arrival, address);
    failRequest(unread, error, log);
  }

  /** Closes after its last pipeline. Tunnels and bodies that are still on their way go on without it. */
  async retire(): Promise<void> {
    await this.#pipelines.finished();
    await this.sites.close();
  }

  /** For when the clients' connections have been closed. */
  async close(): Promise<void> {
    const patience = new AbortController();
    const closing = Promise.all([this.retire(), this.#responses.finished()]);
    await Promise.race([closing, sleep(CLOSING_LIMIT, undefined, patience)]);
    patience.abort();
  }

  /** The https address with this host's name: a request to be redirected comes to another port than that has. */
  #secureTwinOf(host: string | undefined): Address | undefined {
    if (host === undefined || this.sites.find(host)) return undefined;
    const name = host.replace(/\.?(:\d*)?$/, '').toLowerCase();
    const origins = this.settings.sites.flatMap(({ url, aliases }) => [url, ...aliases]);
    return this.sites.find(origins.find(({ protocol, hostname }) => protocol === 'https:' && hostname === name)?.host);
  }

  #addressOf(host: string | undefined, { request }: IncomingRequest, { viaTrustedProxy }: Client): Address {
    const known = this.sites.find(host);
    if (known) return known;
    const forwarded = viaTrustedProxy
      ? String(request.headers['x-forwarded-host']).split(',').at(-1)?.trim()
      : undefined;
    const address = this.sites.find(forwarded);
    if (address) return address;
    throw new HttpError(421, 'No site is served under this name.', {
      reason: `no site has the host ${JSON.stringify(host?.slice(0, 300) ?? '')} in its url or aliases`,
    });
  }

  #sendReadiness({ response }: IncomingRequest): void {
    const status = !this.isReady ? 'stopping' : this.services.sessions.isStoreUnreachable ? 'store away' : 'ok';
    sendJson(response, status === 'ok' ? 200 : 503, { status });
  }
}

function insistOnHttps({ response }: IncomingRequest, { site: { settings }, origin }: Address): void {
  if (!settings.hsts || origin.protocol !== 'https:') return;
  response.setHeader('Strict-Transport-Security', `max-age=${Math.floor(settings.hsts / 1000)}`);
}
