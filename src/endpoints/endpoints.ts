import { isAdminPath } from '../access/admin-rule.js';
import { PROXY_CALLBACK_PATH } from '../login/cas/proxying.js';
import { FORM_PATH } from '../login/kept-forms.js';
import { CALLBACK_PATH } from '../login/provider.js';
import { CONTINUE_PATH } from '../login/complete-login.js';
import { HttpError } from '../http/http-error.js';
import { isOwnPath } from '../http/target.js';
import { forwardAuth } from './forward-auth.js';
import { sendKeys, whoami } from './identity.js';
import { continueLogin, login, offerKeptForm, strayCallback } from './login.js';
import { logout } from './logout.js';
import type { Endpoint } from '../gateway/endpoint.js';

const notFound = (): never => {
  throw new HttpError(404, 'There is nothing at this address.');
};

const only = (methods: readonly string[], answer: Endpoint['handle'], readsOwnQuery = false): Endpoint => ({
  readsOwnQuery,
  handle(exchange, site, visitor) {
    if (methods.includes(exchange.method)) return answer(exchange, site, visitor);
    throw new HttpError(405, `This address takes ${methods.join(' or ')}.`, { headers: { Allow: methods.join(', ') } });
  },
});

const READ = ['GET', 'HEAD'];

const ROUTES = new Map<string, Endpoint>([
  ['/_casgate/login', only(READ, login)],
  ['/_casgate/logout', only(['GET', 'POST'], logout)],
  [CALLBACK_PATH, only(READ, strayCallback)],
  [CONTINUE_PATH, only(READ, continueLogin)],
  [FORM_PATH, only(READ, offerKeptForm)],
  // Some proxies ask with the visitor's method, and with the visitor's query.
  ['/_casgate/auth', { readsOwnQuery: true, handle: forwardAuth }],
  ['/_casgate/whoami', only(READ, whoami)],
  ['/_casgate/jwks.json', only(READ, (exchange, { extras }) => sendKeys(exchange, extras.assertions ?? notFound()))],
  [
    PROXY_CALLBACK_PATH,
    only(
      [...READ, 'POST'],
      (exchange, { cas }) => (cas?.verifier.proxying ?? notFound()).receiveTicket(exchange),
      true,
    ),
  ],
  [
    '/_casgate/proxy-ticket',
    only(['POST'], (exchange, { cas }) => (cas?.verifier.proxying ?? notFound()).answerTicketRequest(exchange), true),
  ],
]);

const UNKNOWN: Endpoint = { handle: notFound };

const ADMIN: Endpoint = {
  async handle(exchange, site, visitor) {
    if (!site.settings.admin) notFound();
    return (await import('./admin/admin.js')).answerAdmin(exchange, site, visitor);
  },
};

/** Nothing under `/_casgate` ever reaches a back end. */
export function findRoute(path: string): Endpoint | undefined {
  return isOwnPath(path) ? (ROUTES.get(path) ?? (isAdminPath(path) ? ADMIN : UNKNOWN)) : undefined;
}
