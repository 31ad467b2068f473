import { unescape } from 'node:querystring';
import { sendJson } from '../../pages/layout.js';
import { sameSecret } from '../../text/secrets.js';
import type { Exchange } from '../exchange.js';
import type { Issuer } from './issuer.js';

function refuse({ realm, response }: Exchange, error: string, description: string, challenge?: string): void {
  realm.log.info({ code: error, reason: description }, 'token refused');
  const headers = challenge ? { 'WWW-Authenticate': `${challenge} realm="CAS"` } : undefined;
  sendJson(response, challenge ? 401 : 400, { error, error_description: description }, headers);
}

/** The id of the client that authenticated, by HTTP Basic or in the form (RFC 6749, 2.3.1). */
function authenticateClient(exchange: Exchange, issuer: Issuer): string | undefined {
  const [, basic] = /^Basic (\S+)$/i.exec(exchange.request.headers.authorization ?? '') ?? [];
  const pair = basic && /^([^:]*):(.*)$/s.exec(Buffer.from(basic, 'base64').toString());
  const [id = '', secret = ''] = pair
    ? pair.slice(1).map((part) => unescape(part.replaceAll('+', ' ')))
    : [exchange.parameter('client_id'), exchange.parameter('client_secret')];
  const client = issuer.clients.get(id);
  return client && sameSecret(client.secret ?? '', secret) ? id : undefined;
}

export async function accessToken(exchange: Exchange, issuer: Issuer): Promise<void> {
  const clientId = authenticateClient(exchange, issuer);
  if (!clientId) return refuse(exchange, 'invalid_client', 'The client or its secret is wrong.', 'Basic');
  const type = exchange.parameter('grant_type');
  if (type !== 'authorization_code' && type !== 'refresh_token') {
    return refuse(exchange, 'unsupported_grant_type', 'The grant_type is authorization_code or refresh_token.');
  }

  const [field, grants] = type === 'refresh_token' ? [type, issuer.refreshTokens] : ['code', issuer.codes];
  const grant = grants.take(exchange.parameter(field) ?? '');
  if (grant?.clientId !== clientId || grant.invalidated || !exchange.realm.sessions.isLive(grant.session)) {
    return refuse(exchange, 'invalid_grant', `The ${field} is unknown, used or expired.`);
  }
  if (grant.redirectUri !== exchange.parameter('redirect_uri')) {
    return refuse(exchange, 'invalid_grant', 'The redirect_uri is not the one that was authorized.');
  }
  sendJson(exchange.response, 200, await issuer.issue(grant));
}

export async function invalidateToken(exchange: Exchange, issuer: Issuer): Promise<void> {
  const grant = await issuer.grantOf((exchange.request.headers.authorization ?? '').replace(/^Bearer /i, ''));
  if (!grant) return refuse(exchange, 'invalid_token', 'Authorization holds no token of this server.', 'Bearer');
  grant.invalidated = true;
  sendJson(exchange.response, 200, {});
}
