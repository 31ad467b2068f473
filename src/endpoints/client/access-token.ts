import { z } from 'zod';
import { MatrixError } from '../../login/token/matrix.js';
import { allTokensKey, type TokenLogin } from '../../login/token/token-login.js';
import { sendJson } from '../../pages/layout.js';
import type { Exchange } from '../../http/exchange.js';
import type { StoredSession } from '../../session/repository.js';
import type { Session } from '../../session/session-cache.js';
import { audit } from '../../telemetry/audit.js';
import type { Site } from '../../gateway/site.js';
import type { Visitor } from '../../gateway/visitor.js';
import { endOwnSessions } from '../logout.js';

const MAX_BODY_BYTES = 16 * 1024;

const loginSchema = z.object({
  type: z.string(),
  token: z.string().optional(),
  device_id: z.string().min(1).max(255).nullish(),
});

export function listFlows({ response }: Exchange, { cas }: Site): void {
  const types = ['m.login.sso', ...(cas ? ['m.login.cas'] : []), 'm.login.token'];
  sendJson(response, 200, { flows: types.map((type) => ({ type })) });
}

export async function redeemLoginToken(exchange: Exchange, _site: Site, tokens: TokenLogin): Promise<void> {
  const { data } = loginSchema.safeParse(parseJson(await exchange.readBody(MAX_BODY_BYTES)));
  if (!data)
    throw new MatrixError(
      400,
      'M_BAD_JSON',
      'Send "type" and "token" as text, and a "device_id" of at most 255 characters.',
    );
  if (data.type !== 'm.login.token')
    throw new MatrixError(400, 'M_UNKNOWN', 'The only login type here is m.login.token.');
  if (data.token === undefined) throw new MatrixError(400, 'M_MISSING_PARAM', 'The "token" is missing.');
  sendJson(exchange.response, 200, await tokens.redeem(exchange, data.token, data.device_id ?? undefined));
}

export function whoami(exchange: Exchange, _site: Site, tokens: TokenLogin, visitor: Visitor): void {
  const { record } = bearerSession(exchange, visitor);
  if (!visitor.person) throw new Error('a session has no user');
  sendJson(exchange.response, 200, { user_id: tokens.userId(visitor.person.user), device_id: record.deviceId });
}

export async function logOut(exchange: Exchange, site: Site, _tokens: TokenLogin, visitor: Visitor): Promise<void> {
  // Even while the login server is unreachable and the token cannot be used for anything else.
  if (!visitor.outage) bearerSession(exchange, visitor);
  await endOwnSessions(exchange, site);
  sendJson(exchange.response, 200, {});
}

/** Ends every access token that the person has for this site. */
export async function logOutAll(exchange: Exchange, site: Site, _tokens: TokenLogin, visitor: Visitor): Promise<void> {
  const own = bearerSession(exchange, visitor);
  const { sessions, log } = site.services;
  await sessions.repository.logouts.announce([allTokensKey(own.record)]);
  const ended: StoredSession[] = [];
  for await (const other of sessions.repository.all()) {
    const fields = ['site', 'kind', 'provider', 'subject'] as const;
    if (fields.every((field) => other.record[field] === own.record[field])) ended.push(other);
  }
  await sessions.end(ended);
  audit(log, 'logout', { request: exchange.id, site: own.record.site, user: own.record.user, by: 'the user' });
  await Promise.all(ended.map(async (session) => site.provider.signedOut?.({ ...own, ...session })));
  sendJson(exchange.response, 200, {});
}

/** A cookie does not count here. */
function bearerSession({ request }: Exchange, { session, outage }: Visitor): Session {
  const details = { headers: { 'WWW-Authenticate': 'Bearer' } };
  if (request.headers.authorization === undefined)
    throw new MatrixError(401, 'M_MISSING_TOKEN', 'Send the access token as "Authorization: Bearer".', details);
  if (outage) throw outage;
  if (session?.record.kind === 'bearer') return session;
  throw new MatrixError(401, 'M_UNKNOWN_TOKEN', 'The access token is unknown, or has ended.', details);
}

function parseJson(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString());
  } catch {
    throw new MatrixError(400, 'M_NOT_JSON', 'The body is not JSON.');
  }
}
