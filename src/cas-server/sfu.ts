import { html } from '../pages/html.js';
import { sendPage } from '../pages/layout.js';
import type { Exchange } from './exchange.js';
import type { User } from './users.js';

/** The fields that the CAS server of Simon Fraser University (SFU) sends beside `user` in a validation response. */
export interface SfuFields {
  authtype?: string;
  maillist?: string;
}

/**
 * Evaluates SFU's `allow=` parameter: returns its first account type that the person has, and its first `!list` that
 * they are on, or undefined if neither allows them. The standard dialect allows everyone, and adds no fields.
 */
export function sfuAuthorisation(exchange: Exchange, { attributes }: User): SfuFields | undefined {
  if (!exchange.realm.speaksSfu) return {};
  const allowed = (exchange.parameter('allow') ?? '').split(',').filter(Boolean);
  const firstAllowed = (values: readonly string[], prefix: string): string | undefined =>
    allowed.flatMap((item) => values.filter((value) => (prefix + value).toLowerCase() === item.toLowerCase()))[0];

  const authtypes = attributes.get('authtype') ?? ['sfu'];
  const authtype = firstAllowed(authtypes, '');
  const maillist = firstAllowed(attributes.get('member') ?? [], '!');
  if (allowed.length > 0 && !authtype && !maillist) return undefined;
  return { authtype: authtype ?? authtypes[0], ...(maillist && { maillist }) };
}

/** SFU's `/applogout`: links to the CAS logout, and ends no session itself. */
export function appLogout(exchange: Exchange): void {
  const body = html`<p>You have signed out of ${exchange.parameter('app') || 'the application'}. Signing out of CAS ends your other sessions too.</p>
<p class="actions"><a class="button" href="logout">Sign out of CAS</a></p>`;
  sendPage(exchange.response, 200, { title: 'Signed out of the application', body });
}
