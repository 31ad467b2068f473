import type { OAuth2Settings } from '../../config/schema/oauth2.js';

/** Adds the client's id, and its secret if there is one, to a request to the server (RFC 6749, 2.3.1). */
export function authenticateClient(settings: OAuth2Settings, body: URLSearchParams, headers: Headers): void {
  const { client_id, client_secret, client_auth } = settings;
  if (client_secret && client_auth === 'basic') {
    // openid-client also escapes `-`, `_` and `.`, and LemonLDAP::NG never undoes the escapes.
    const credentials = [client_id, client_secret].map(encodeURIComponent).join(':');
    headers.set('authorization', `Basic ${btoa(credentials)}`);
    return;
  }
  body.set('client_id', client_id);
  if (client_secret) body.set('client_secret', client_secret);
}
