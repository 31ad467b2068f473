import { HttpError } from '../http/http-error.js';
import { identityHeaders } from '../identity/headers.js';
import type { Session } from '../session/session-cache.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

/** Works out a session's groups and identity headers, and caches them for its later requests. */
export async function resolveVisitor(session: Session, site: Site): Promise<Visitor> {
  const { settings, services, extras, provider } = site;
  const { subject, attributes, passwordAt, askedMethod, askedHandlers, proxies, refreshAt } = session.record;
  const account = settings.accounts && session.account;

  // Without their groups a rule such as `not: { groups: … }` would let them in, so a failed lookup denies the request.
  const directoryGroups = await extras.directory?.groupsOf(account?.username ?? subject).catch((cause: unknown) => {
    throw new HttpError(503, 'Your groups cannot be looked up just now. Try again in a few minutes.', { cause });
  });
  const person = site.describePerson({
    subject,
    attributes: new Map(attributes),
    account,
    directoryGroups,
  });
  const assertion = settings.assertion && (await extras.assertions?.sign(person, settings.id, settings.assertion));
  const tokenRefreshAt = Math.min(assertion?.renewAt ?? Infinity, refreshAt ?? Infinity);

  const visitor: Visitor = {
    session,
    person,
    assurance: {
      askedMethod,
      askedHandlers,
      passwordAge: passwordAt === undefined ? undefined : () => services.clock() - passwordAt,
    },
    headers: [
      ...identityHeaders(person, settings, proxies),
      ...(assertion ? ['X-Remote-Assertion', assertion.token] : []),
      ...(provider.headersFor?.(session) ?? []),
    ],
    tokenRefreshAt,
    staleAt: Math.min(
      directoryGroups?.staleAt ?? Infinity,
      services.clock.monotonic() + tokenRefreshAt - services.clock(),
    ),
  };
  site.visitors.set(session, visitor);
  return visitor;
}
