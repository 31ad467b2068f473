import type { Assurance } from '../access/decision.js';
import { identityHeaders, type FlatHeaders } from '../identity/headers.js';
import type { Person } from '../identity/person.js';
import { HttpError } from '../http/http-error.js';
import type { Session } from '../session/session-cache.js';
import type { Clock } from '../telemetry/clock.js';
import type { Site } from './site.js';

/** Who sent a request. For a session it is worked out once, and used while it `isFresh`. */
export interface Visitor {
  readonly session?: Session;
  readonly person?: Person;
  readonly assurance: Assurance;
  /** The identity, as the app gets it. */
  readonly headers: FlatHeaders;
  /** When a token is due for renewal. */
  readonly renewAt: number;
  /** On the monotonic clock, so that setting the clock back keeps no old groups in use. */
  readonly staleAt: number;
  /** They may have a session, but this kept us from knowing. Open pages work; the rest get this error. */
  readonly outage?: Error;
  /** The session, if the outage came after it was found. It admits nobody, but its logout must go on working. */
  readonly outageSession?: Session;
}

export const ANONYMOUS: Visitor = { assurance: {}, headers: [], renewAt: Infinity, staleAt: Infinity };

export const isFresh = ({ renewAt, staleAt }: Visitor, now: number, clock: Clock): boolean =>
  now < renewAt && (staleAt === Infinity || clock.monotonic() < staleAt);

export async function describeVisitor(session: Session, site: Site): Promise<Visitor> {
  const { settings, services, extras, provider } = site;
  const { subject, attributes, passwordAt, askedMethod, askedHandlers, proxies, refreshAt } = session.record;
  const account = settings.accounts && session.account;

  // Without their groups a rule such as `not: { groups: … }` would let them in, so no answer means no entry.
  const listed = await extras.directory?.groupsOf(account?.username ?? subject).catch((cause: unknown) => {
    throw new HttpError(503, 'Your groups cannot be looked up just now. Try again in a few minutes.', { cause });
  });
  const person = site.describePerson({
    subject,
    attributes: new Map(attributes),
    account,
    listed,
  });
  const assertion = settings.assertion && (await extras.assertions?.sign(person, settings.id, settings.assertion));
  const renewAt = Math.min(assertion?.renewAt ?? Infinity, refreshAt ?? Infinity);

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
    renewAt,
    staleAt: Math.min(listed?.staleAt ?? Infinity, services.clock.monotonic() + renewAt - services.clock()),
  };
  site.visitors.set(session, visitor);
  return visitor;
}
