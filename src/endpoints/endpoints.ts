// casgate's own addresses under /_casgate: login, logout, forward-auth, the client API and the admin page.
import { isAdminPath } from '../access/admin-rule.js';
import { PROXY_CALLBACK_PATH } from '../login/cas/proxying.js';
import { FORM_PATH } from '../login/kept-forms.js';
import { CALLBACK_PATH } from '../login/provider.js';
import { CONTINUE_PATH } from '../login/complete-login.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { isOwnPath } from '../http/target.js';
import { readSubrequest } from './forward-auth.js';
import { sendKeys, whoami } from './identity.js';
import { continueLogin, login, offerKeptForm, unexpectedCallback } from './login.js';
import { logout } from './logout.js';
import type { Endpoint, EndpointTable, HandlerEndpoint } from '../gateway/endpoint.js';
import type { Site } from '../gateway/site.js';

const notFound = (): never => {
  throw new HttpError(404, 'There is nothing at this address.');
};

const only = (methods: readonly string[], handle: HandlerEndpoint['handle'], readsOwnQuery = false): Endpoint => ({
  readsOwnQuery,
  handle(exchange, site, visitor) {
    if (methods.includes(exchange.method)) return handle(exchange, site, visitor);
    throw new HttpError(405, `This address takes ${methods.join(' or ')}.`, { headers: { Allow: methods.join(', ') } });
  },
});

const framed = (endpoint: Endpoint): Endpoint => ({ ...endpoint, mayBeFramed: true });

const FORWARD_AUTH_PATH = '/_casgate/auth';
const READ = ['GET', 'HEAD'];

const ENDPOINTS = new Map<string, Endpoint>([
  ['/_casgate/login', framed(only(READ, login))],
  ['/_casgate/logout', framed(only(['GET', 'POST'], logout))],
  [CALLBACK_PATH, framed(only(READ, unexpectedCallback))],
  [CONTINUE_PATH, framed(only(READ, continueLogin))],
  [FORM_PATH, framed(only(READ, offerKeptForm))],
  // With any method, since some proxies ask with the visitor's.
  [FORWARD_AUTH_PATH, framed({ readSubrequest })],
  ['/_casgate/whoami', only(READ, whoami)],
  ['/_casgate/jwks.json', only(READ, (exchange, { extras }) => sendKeys(exchange, extras.assertions ?? notFound()))],
  [
    PROXY_CALLBACK_PATH,
    only(
      [...READ, 'POST'],
      (exchange, { cas }) => (cas?.validator.proxying ?? notFound()).receiveTicket(exchange),
      true,
    ),
  ],
  [
    '/_casgate/proxy-ticket',
    only(['POST'], (exchange, { cas }) => (cas?.validator.proxying ?? notFound()).handleTicketRequest(exchange), true),
  ],
]);

const UNKNOWN: Endpoint = { handle: notFound };

const ADMIN: Endpoint = {
  async handle(exchange, site, visitor) {
    if (!site.settings.admin) notFound();
    return (await import('./admin/admin.js')).handleAdmin(exchange, site, visitor);
  },
};

/** Nothing under `/_casgate` ever reaches a back end. */
function findEndpoint(path: string): Endpoint | undefined {
  return isOwnPath(path) ? (ENDPOINTS.get(path) ?? (isAdminPath(path) ? ADMIN : UNKNOWN)) : undefined;
}

/** A front proxy would take the 204 for a CORS preflight as an approval. */
const isForwardAuthOptions = ({ method, target }: Exchange): boolean =>
  method === 'OPTIONS' && target.path === FORWARD_AUTH_PATH;

/** The client API's code is loaded only where a site has token login. */
export async function openEndpoints(site: Site): Promise<EndpointTable> {
  const { token_login } = site.settings;
  if (!token_login) return { find: findEndpoint };
  const { ClientApi } = await import('./client/client-api.js');
  const api = new ClientApi(token_login, site);
  return {
    find: (path) => api.find(path) ?? findEndpoint(path),
    applyCors: (exchange) => !isForwardAuthOptions(exchange) && api.applyCors(exchange),
  };
}
