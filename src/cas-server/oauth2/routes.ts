// The built-in server's OAuth2 endpoints, in the dialect of the eRegistrations CAS.
import { sendText } from '../../pages/layout.js';
import { HttpError } from '../../http/http-error.js';
import type { Handler } from '../exchange.js';
import type { OAuth2Options } from '../options.js';
import type { Realm } from '../realm.js';
import { authorize, authorizePage } from './authorize.js';
import { Issuer } from './issuer.js';
import { accessToken, invalidateToken } from './tokens.js';

export async function oauth2Routes(realm: Realm, options: OAuth2Options): Promise<Record<string, Handler>> {
  const issuer = await Issuer.create(realm, options);
  const publicKey = issuer.publicKey.export({ type: 'spki', format: 'pem' }).toString();
  return {
    'spa.html': authorizePage,
    authorize: (exchange) => authorize(exchange, issuer),
    access_token: (exchange) => {
      if (!exchange.isPost) throw new HttpError(405, 'Tokens are asked for by POST.', { headers: { Allow: 'POST' } });
      return accessToken(exchange, issuer);
    },
    invalidateToken: (exchange) => invalidateToken(exchange, issuer),
    public_key: ({ response }) => sendText(response, 200, 'text/plain', publicKey),
  };
}
