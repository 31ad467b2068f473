import { releasedEmail, releasedName } from '../identity/describe-person.js';
import type { AccountProfile, AccountLink } from '../identity/sources.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import type { SessionRecord } from '../session/record.js';
import { audit } from '../telemetry/audit.js';
import type { Authentication, LoginContext, LogoutCheckpoint } from './provider.js';

const MAX_USER_BYTES = 1000;

export interface PreparedSession {
  readonly record: SessionRecord;
  readonly account: AccountProfile | undefined;
  readonly checkpoint: LogoutCheckpoint;
}

/** Shared by every login: checks the user name, finds the account, and builds the record without storing it. */
export async function prepareSession(
  exchange: Exchange,
  authentication: Authentication,
  kind: SessionRecord['kind'],
  context: LoginContext,
  serverLogout: string | undefined,
): Promise<PreparedSession> {
  const { settings: site, services } = context;
  const { provider, subject, attributes, mode, logoutKey, proxies, sealed, refreshAt } = authentication;
  const refuse = (reason: string): never => {
    reportRefusedLogin(exchange, subject, reason, context);
    const message =
      'This site has no account that you may use. The sign-in service (CAS) still knows you: ' +
      'to try another account, sign out there first.';
    const actions = serverLogout === undefined ? [] : [{ label: 'Sign out of CAS', href: serverLogout }];
    throw new HttpError(403, message, { title: 'Unable to log in', reason, actions });
  };

  // Such a name could not reach the app exactly, and might arrive as someone else's.
  if (/[\p{Cc}\p{Cs}]|^ | $|^$/u.test(subject)) refuse('the user name is empty, padded or holds a control character');
  if (Buffer.byteLength(subject) > MAX_USER_BYTES) refuse(`the user name is over ${MAX_USER_BYTES} bytes`);

  let link: AccountLink | undefined;
  let account: AccountProfile | undefined;
  if (site.accounts) {
    const email = authentication.emailUnverified ? undefined : releasedEmail(attributes);
    const result = await services.accounts.findOrCreate(
      { provider, id: subject, email, name: releasedName(attributes) },
      site.accounts,
    );
    link = result.kind === 'admitted' ? result.link : refuse(result.reason);
    account = (await services.accounts.resolve(link)) ?? refuse('the account has just been disabled');
  }

  const now = services.clock();
  const user = account?.username ?? subject;
  exchange.outcome.user = user;
  const record: SessionRecord = {
    site: site.id,
    kind,
    provider,
    subject,
    user,
    attributes: [...attributes],
    account: link,
    address: exchange.client.address,
    createdAt: now,
    seenAt: now,
    lifetime: site.session,
    logoutKeys: logoutKey ? [logoutKey] : [],
    hasBareTicket: authentication.hasBareTicket,
    passwordAt: mode.renew ? now : undefined,
    askedMethod: mode.authnMethod,
    askedHandlers: mode.handlers,
    proxies,
    sealed,
    refreshAt,
  };
  return { record, account, checkpoint: authentication.checkpoint };
}

/** Call once the login has taken effect. */
export function reportLogin(
  exchange: Exchange,
  { user, kind }: SessionRecord,
  { settings: site, services }: LoginContext,
): void {
  services.meter?.login(site.id, 'success');
  audit(services.log, 'login', { request: exchange.id, site: site.id, address: exchange.client.address, user, kind });
}

export function reportRefusedLogin(
  { id, client }: Exchange,
  subject: string,
  reason: string,
  { settings: site, services }: LoginContext,
): void {
  services.meter?.login(site.id, 'refused');
  audit(services.log, 'login refused', {
    request: id,
    site: site.id,
    address: client.address,
    user: subject.slice(0, 200),
    reason,
  });
}
