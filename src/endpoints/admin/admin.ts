// The admin page: sessions, accounts, recent refusals and `explain`. Its HTML is in pages/admin.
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
import { AdminContext, textOf, type AdminPage } from './context.js';
import { explainPage } from './explain.js';
import { recentRefusals } from '../../gateway/refusal-log.js';
import { sessionList } from './sessions.js';

const MAX_FORM_BYTES = 1024 * 1024;

const refusalList: AdminPage = {
  show: async (context) =>
    context.show('Refusals', refusalsView(context.paged(await recentRefusals(context.site.services)))),
};

const PAGES = new Map<string, AdminPage>([
  ['', sessionList],
  ['/accounts', accountList],
  ['/account', accountEditor],
  ['/import', accountImport],
  ['/refusals', refusalList],
  ['/explain', explainPage],
]);

/** Handles everything at and below `/_casgate/admin`. */
export async function handleAdmin(exchange: Exchange, site: Site, visitor: Visitor): Promise<void> {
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
  // Bearer tokens and proxy tickets are held by other programs, which must not act as the administrator.
  if (!person || session?.record.kind !== 'cookie') {
    throw new HttpError(403, 'The admin page needs a sign-in in a browser.', { reason: 'no cookie session' });
  }

  const page = PAGES.get(target.path.slice(ADMIN_PATH.length).replace(/\/$/, ''));
  if (!page) throw new HttpError(404, 'There is nothing at this address.');
  const token = site.services.keyring.sign('admin form', session.id);
  const context = new AdminContext(exchange, site, { base: ADMIN_PATH, user: person.user, token });
  if (exchange.isRead) return page.show(context);
  if (!page.submit || method !== 'POST') {
    throw new HttpError(405, 'That cannot be done here.', {
      headers: { Allow: `GET, HEAD${page.submit ? ', POST' : ''}` },
    });
  }
  return page.submit(context, await readOwnForm(exchange, token, page.maxBytes));
}

/** Reads a form, and refuses one that this session's own page did not send (CSRF). */
async function readOwnForm(exchange: Exchange, token: string, maxBytes = MAX_FORM_BYTES): Promise<FormData> {
  const refusal = (reason: string): HttpError =>
    new HttpError(403, 'This form is from another page or an earlier sign-in, so nothing was changed.', {
      reason,
      actions: [{ label: 'Go to the admin page', href: ADMIN_PATH }],
    });
  if (!isSameOrigin(exchange)) throw refusal('an admin form came from another origin');
  const headers = { 'content-type': exchange.request.headers['content-type'] ?? '' };
  const form = await new Response(await exchange.readBody(maxBytes), { headers }).formData().catch((cause: unknown) => {
    throw new HttpError(400, 'This form cannot be read, so nothing was changed.', { cause });
  });
  if (!sameSecret(textOf(form, 'token'), token)) throw refusal('an admin form has the wrong token');
  return form;
}
