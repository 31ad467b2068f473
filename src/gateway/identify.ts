import { sessionCookieBaseName } from '../login/browser-cookies.js';
import { bearerToken } from '../http/bearer.js';
import { cookieName, cookieValues } from '../http/cookies.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import type { Session } from '../session/session-cache.js';
import { StoreError } from '../store/store.js';
import { describeError } from '../text/describe-error.js';
import { memoise, memoiseWeakly } from '../text/memoise.js';
import { digest, isToken } from '../text/secrets.js';
import { resolveVisitor } from './resolve-visitor.js';
import type { Site } from './site.js';
import { isFresh, type Visitor } from './visitor.js';

export interface Credentials {
  readonly kind: 'cookie' | 'bearer';
  readonly tokens: readonly string[];
}

const CACHED_TOKENS = 20_000;
const sessionIdOf = memoise(CACHED_TOKENS, digest);
const sessionCookieName = memoiseWeakly((origin: URL) =>
  cookieName(sessionCookieBaseName(origin), origin.protocol === 'https:'),
);

export function credentialsOf(exchange: Exchange, { settings }: Pick<Site, 'settings'>): Credentials {
  const { authorization, cookie } = exchange.request.headers;
  const bearer = settings.token_login && authorization !== undefined ? bearerToken(authorization) : undefined;
  return bearer === undefined
    ? { kind: 'cookie', tokens: cookieValues(cookie, sessionCookieName(exchange.origin)) }
    : { kind: 'bearer', tokens: [bearer] };
}

/** Who sent this request. For a cached session there is no promise. */
export function identify(exchange: Exchange, site: Site): Visitor | Promise<Visitor> {
  const credentials = credentialsOf(exchange, site);
  const [token] = credentials.tokens;
  if (token === undefined) return site.anonymous;

  const { sessions, clock } = site.services;
  const now = clock();
  const session = sessions.peek(sessionIdOf(token), site.settings.session, now);
  const cached = session && site.visitors.get(session);
  if (cached && isFresh(cached, now, clock) && session.record.kind === credentials.kind) {
    sessions.touch(session, site.settings.session, now);
    return cached;
  }
  return lookUp(exchange, credentials, site).catch((error: Error) => duringOutage(exchange, site, error));
}

/** When the store or LDAP fails, the visitor counts as anonymous. It is logged, since a public page shows no error. */
function duringOutage(
  { id }: Exchange,
  { settings, services, anonymous }: Site,
  error: Error,
  session?: Session,
): Visitor {
  const reason = error instanceof HttpError ? error.reason : describeError(error);
  const isExpected = error instanceof HttpError || error instanceof StoreError;
  const fields = { request: id, site: settings.id, reason };
  const message = 'the session could not be checked, so the request counts as anonymous';
  if (isExpected) services.log.warn(fields, message);
  else services.log.error({ ...fields, stack: error.stack }, message);
  return { ...anonymous, outage: error, sessionForLogoutOnly: session };
}

async function lookUp(exchange: Exchange, credentials: Credentials, site: Site): Promise<Visitor> {
  const { settings, services, provider } = site;
  let [session] = await findSessions(credentials, site);
  if (session && services.clock() >= (session.record.refreshAt ?? Infinity))
    session = await provider.refresh?.(session);
  if (!session) return site.anonymous;
  const now = services.clock();
  services.sessions.touch(session, settings.session, now);
  const cached = site.visitors.get(session);
  if (cached && isFresh(cached, now, services.clock)) return cached;
  return resolveVisitor(session, site).catch((error: Error) => duringOutage(exchange, site, error, session));
}

/** Every live session of this site among the tokens: a browser may send several cookies of one name. */
export async function findSessions({ kind, tokens }: Credentials, site: Site): Promise<Session[]> {
  const ids = [...new Set(tokens.filter(isToken))].map(digest);
  const found = await Promise.all(ids.map((id) => site.services.sessions.find(id, site.settings.session)));
  return found.filter((session): session is Session => session?.record.kind === kind && acceptsSession(site, session));
}

/** Whether the session belongs to this site, under its present settings. */
export const acceptsSession = (
  { settings, provider }: Pick<Site, 'settings' | 'provider'>,
  { record, account }: Session,
): boolean =>
  record.site === settings.id &&
  // Another server's alice is someone else.
  record.provider === provider.name &&
  // One from before accounts were turned on has passed none of their checks.
  (!settings.accounts || account !== undefined);
