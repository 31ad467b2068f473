import { ADMIN_PATH, authoriseAdmin } from '../../access/admin-rule.js';
import { refusalsView } from '../../pages/admin/refusals.js';
import type { Exchange } from '../../http/exchange.js';
import { HttpError } from '../../http/http-error.js';
import { isSameOrigin } from '../../http/request-kind.js';
import { sameSecret } from '../../text/secrets.js';
import { deny } from '../../gateway/deny.js';
import type { Site } from '../../gateway/site.js';
import type { Visitor } from '../../gateway/visitor.js';
import { accountList, accountEditor, accountImport } from './accounts.js';
import { AdminContext, textOf, type AdminRoute } from './context.js';
import { explainer } from './explain.js';
import { recentRefusals } from '../../gateway/refusal-log.js';
import { sessionList } from './sessions.js';

const MOST_FORM_BYTES = 1024 * 1024;

const refusalList: AdminRoute = {
  show: async (desk) => desk.show('Refusals', refusalsView(desk.paged(await recentRefusals(desk.site.services)))),
};

const ROUTES = new Map<string, AdminRoute>([
  ['', sessionList],
  ['/accounts', accountList],
  ['/account', accountEditor],
  ['/import', accountImport],
  ['/refusals', refusalList],
  ['/explain', explainer],
]);

/** Everything at and below `/_casgate/admin`. */
export async function answerAdmin(exchange: Exchange, site: Site, visitor: Visitor): Promise<void> {
  const { method, target, origin, request, client } = exchange;
  const { person, assurance, session } = visitor;
  const { headers } = request;
  const denied = authoriseAdmin(site.policy, {
    method,
    target,
    origin,
    headers,
    address: client.address,
    person,
    assurance,
  });
  if (denied) return deny(exchange, site, visitor, denied);
  // Tokens and tickets are in the hands of other programs.
  if (!person || session?.record.kind !== 'cookie') {
    throw new HttpError(403, 'The admin page needs a sign-in in a browser.', { reason: 'no cookie session' });
  }

  const route = ROUTES.get(target.path.slice(ADMIN_PATH.length).replace(/\/$/, ''));
  if (!route) throw new HttpError(404, 'There is nothing at this address.');
  const token = site.services.keyring.sign('admin form', session.id);
  const desk = new AdminContext(exchange, site, { base: ADMIN_PATH, user: person.user, token });
  if (exchange.isRead) return route.show(desk);
  if (!route.act || method !== 'POST') {
    throw new HttpError(405, 'That cannot be done here.', {
      headers: { Allow: `GET, HEAD${route.act ? ', POST' : ''}` },
    });
  }
  return route.act(desk, await readOwnForm(exchange, token, route.mostBytes));
}

/** A form that this session's own page sent. */
async function readOwnForm(exchange: Exchange, token: string, mostBytes = MOST_FORM_BYTES): Promise<FormData> {
  const refusal = (reason: string): HttpError =>
    new HttpError(403, 'This form is from another page or an earlier sign-in, so nothing was changed.', {
      reason,
      actions: [{ label: 'Go to the admin page', href: ADMIN_PATH }],
    });
  if (!isSameOrigin(exchange)) throw refusal('an admin form came from another origin');
  const headers = { 'content-type': exchange.request.headers['content-type'] ?? '' };
  const form = await new Response(await exchange.readBody(mostBytes), { headers })
    .formData()
    .catch((cause: unknown) => {
      throw new HttpError(400, 'This form cannot be read, so nothing was changed.', { cause });
    });
  if (!sameSecret(textOf(form, 'token'), token)) throw refusal('an admin form has the wrong token');
  return form;
}
