import { html } from '../pages/html.js';
import { sendPage } from '../pages/layout.js';
import { describeError } from '../text/describe-error.js';
import type { Exchange } from './exchange.js';
import type { Realm } from './realm.js';
import type { Session } from './sessions.js';
import { randomTicket } from './tickets.js';

export async function logout(exchange: Exchange): Promise<void> {
  const { realm, response } = exchange;
  const session = realm.sessions.take(exchange.cookies('session'));
  const latest = (session && (await endSession(realm, session)))?.at(-1);
  exchange.setCookie('session', '');

  const service = exchange.parameter('service');
  if (service && realm.findService(service)) return exchange.redirect(service);
  const body = html`<p>You have signed out of CAS. An application that does not listen for that may still know you until you close the browser.</p>
${latest && html`<p class="actions"><a class="button" href="${new URL(latest).origin}/">Back to ${new URL(latest).host}</a></p>`}`;
  sendPage(response, 200, { title: 'Signed out', body });
}

/** Waits for single logout, so that a person who goes straight back to a service is signed out. Returns the services. */
export async function endSession(realm: Realm, session: Session): Promise<string[]> {
  realm.sessions.end(session);
  realm.log.info({ user: session.user.name }, 'signed out');
  const logins = realm.tickets.takeLogins(session);
  const toNotify = logins.filter(({ service }) => realm.findService(service)?.singleLogout !== false);
  await Promise.all(toNotify.map(({ service, ticket }) => sendLogoutRequest(realm, service, ticket)));
  return logins.map(({ service }) => service);
}

async function sendLogoutRequest({ callbacks, clock, log }: Realm, service: string, ticket: string): Promise<void> {
  const now = new Date(clock()).toISOString();
  const message = html`<samlp:LogoutRequest xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol" ID="${randomTicket('LR')}" Version="2.0" IssueInstant="${now}">
<saml:NameID xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion">@NOT_USED@</saml:NameID>
<samlp:SessionIndex>${ticket}</samlp:SessionIndex>
</samlp:LogoutRequest>`;
  try {
    await callbacks.send(service, { logoutRequest: message.text });
  } catch (error) {
    log.warn({ service: new URL(service).origin, reason: describeError(error) }, 'single logout failed');
  }
}
