import { html } from '../../pages/html.js';
import { sendPage } from '../../pages/layout.js';
import { HttpError } from '../../http/http-error.js';
import { randomToken } from '../../text/secrets.js';
import type { Exchange } from '../exchange.js';
import { withParameters } from '../services.js';
import { acceptLoginForm, currentSession, sendLoginForm } from '../sign-in.js';
import type { Issuer } from './issuer.js';

const FRAGMENT_TO_QUERY_SCRIPT = html`location.replace('authorize?'+location.hash.slice('#/?'.length))`;

/** Clients put their query after `#/?`, where only the browser can see it, so a script passes it on to `authorize`. */
export function authorizePage({ response }: Exchange): void {
  const body = html`<noscript><p>This page needs JavaScript.</p></noscript>`;
  sendPage(response, 200, { title: 'Sign in', body, script: FRAGMENT_TO_QUERY_SCRIPT });
}

export async function authorize(exchange: Exchange, issuer: Issuer): Promise<void> {
  const clientId = exchange.parameter('client_id') ?? '';
  const client = issuer.clients.get(clientId);
  if (!client) throw new HttpError(400, 'The client_id is not registered here.');
  const redirectUri = client.redirectUris.find((uri) => uri === exchange.parameter('redirect_uri'));
  if (!redirectUri) throw new HttpError(400, 'The redirect_uri is not registered for this client.');

  const state = exchange.parameter('state');
  const redirectToClient = (outcome: Record<string, string>): void =>
    exchange.redirect(withParameters(redirectUri, { ...outcome, ...(state && { state }) }));
  if (exchange.parameter('response_type') !== 'code') return redirectToClient({ error: 'unsupported_response_type' });

  const prompt = { destination: redirectUri };
  const session = exchange.isPost ? await acceptLoginForm(exchange, prompt) : currentSession(exchange);
  if (session) {
    const code = randomToken();
    issuer.codes.set(code, { session, clientId, redirectUri });
    redirectToClient({ code });
  } else if (!exchange.isPost) {
    sendLoginForm(exchange, 200, prompt);
  }
}
