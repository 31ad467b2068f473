// Token login for apps that are no browser: the Matrix login API, and CORS for its clients.
import type { TokenLoginSettings } from '../../config/schema/token-login.js';
import { isClientOrigin } from '../../login/token/client-url.js';
import { MatrixError } from '../../login/token/matrix.js';
import { OWN_PREFIX, TokenLogin } from '../../login/token/token-login.js';
import { sendJson } from '../../pages/layout.js';
import { bearerToken } from '../../http/bearer.js';
import type { Exchange } from '../../http/exchange.js';
import { HttpError } from '../../http/http-error.js';
import { wantsPage } from '../../http/request-kind.js';
import { StoreError } from '../../store/store.js';
import type { Site } from '../../gateway/site.js';
import type { Visitor } from '../../gateway/visitor.js';
import type { Endpoint } from '../../gateway/endpoint.js';
import { whoami, listFlows, logOut, logOutAll, redeemLoginToken } from './access-token.js';
import { receiveTicket, redirectToLogin } from './browser-login.js';
import { allowOrigin, readPreflight, respondToPreflight } from './cors.js';

type Handler = (exchange: Exchange, site: Site, tokens: TokenLogin, visitor: Visitor) => void | Promise<void>;

const ENDPOINTS = new Map<string, Readonly<Record<string, Handler>>>([
  ['login', { GET: listFlows, POST: redeemLoginToken }],
  ['login/cas/redirect', { GET: redirectToLogin }],
  ['login/sso/redirect', { GET: redirectToLogin }],
  ['login/cas/ticket', { GET: receiveTicket, POST: receiveTicket }],
  ['account/whoami', { GET: whoami }],
  ['logout', { POST: logOut }],
  ['logout/all', { POST: logOutAll }],
]);

const ERRCODES: Readonly<Record<number, string>> = { 403: 'M_FORBIDDEN', 413: 'M_TOO_LARGE', 429: 'M_LIMIT_EXCEEDED' };

/** Token login for one site: its endpoints, and CORS for its clients. */
export class ClientApi {
  readonly #tokens: TokenLogin;

  constructor(
    private readonly settings: TokenLoginSettings,
    private readonly site: Site,
  ) {
    this.#tokens = new TokenLogin(settings, site);
  }

  /** Under `/_matrix`, whatever is not token login belongs to the app. */
  find(path: string): Endpoint | undefined {
    const endpoint = this.#tokens.endpointOf(path);
    if (endpoint === undefined || !(ENDPOINTS.has(endpoint) || path.startsWith(OWN_PREFIX))) return undefined;
    return { readsOwnQuery: true, handle: (exchange, _site, visitor) => this.#handle(exchange, endpoint, visitor) };
  }

  /** Opens these endpoints, and every request with an access token, to permitted origins. True after a preflight. */
  applyCors(exchange: Exchange): boolean {
    const { origin, authorization = '' } = exchange.request.headers;
    if (origin === undefined || !isClientOrigin(origin, this.settings.redirect_urls)) return false;
    const preflight = readPreflight(exchange);
    const hasToken = preflight
      ? /(^|,)\s*authorization\s*(,|$)/i.test(preflight.headers)
      : bearerToken(authorization) !== undefined;
    if (!hasToken && !this.find(exchange.target.path)) return false;
    if (preflight) respondToPreflight(exchange, origin, preflight);
    else allowOrigin(exchange.response, origin);
    return preflight !== undefined;
  }

  async #handle(exchange: Exchange, endpoint: string, visitor: Visitor): Promise<void> {
    try {
      const handlers = ENDPOINTS.get(endpoint);
      if (!handlers) throw new MatrixError(404, 'M_UNRECOGNIZED', 'There is nothing at this address.');
      const headers = { Allow: [...Object.keys(handlers), 'OPTIONS'].join(', ') };
      if (exchange.method === 'OPTIONS') {
        exchange.response.writeHead(204, ['Allow', headers.Allow]);
        return exchange.response.end();
      }
      const handler = Object.hasOwn(handlers, exchange.method) && handlers[exchange.method];
      if (!handler) throw new MatrixError(405, 'M_UNRECOGNIZED', `This address takes ${headers.Allow}.`, { headers });
      await handler(exchange, this.site, this.#tokens, visitor);
    } catch (cause) {
      const error = cause instanceof StoreError ? new HttpError(503, 'Try again in a moment.', { cause }) : cause;
      const wantsErrorPage = endpoint.startsWith('login/') && wantsPage(exchange);
      if (wantsErrorPage || !(error instanceof HttpError)) throw cause;
      this.#sendError(exchange, error);
    }
  }

  #sendError(exchange: Exchange, error: HttpError): void {
    const { status, message, details, reason } = error;
    exchange.outcome.reason = reason;
    const { log } = this.site.services;
    if (status >= 500) log.error({ request: exchange.id, status, reason }, 'request failed');
    else if (details.reason) log.warn({ request: exchange.id, status, reason }, 'request refused');
    const errcode = error instanceof MatrixError ? error.errcode : (ERRCODES[status] ?? 'M_UNKNOWN');
    sendJson(exchange.response, status, { errcode, error: message }, details.headers);
  }
}
