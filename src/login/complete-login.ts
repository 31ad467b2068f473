import { sendRedirect } from '../pages/layout.js';
import type { Exchange } from '../http/exchange.js';
import { withParameters } from '../http/query.js';
import { targetText } from '../http/target.js';
import type { SessionRecord } from '../session/record.js';
import type { Session } from '../session/session-cache.js';
import { reportLogin, type PreparedSession } from './prepare-session.js';
import {
  clearGatewayLoginTried,
  isLoginLoop,
  keepsCookies,
  markJustSignedIn,
  sessionCookieBaseName,
} from './browser-cookies.js';
import { refuseIfLoggedOutMeanwhile } from './logout-during-login.js';
import { confirmationPagePath } from './kept-forms.js';
import type { Attempt, LoginContext } from './provider.js';

export const CONTINUE_PATH = '/_casgate/continue';
const MAX_LOGOUT_KEYS = 32;

export interface FinishedLogin extends Pick<PreparedSession, 'record' | 'checkpoint'> {
  readonly attempt: Attempt;
  /** The session that the browser has now. */
  readonly current: Session | undefined;
  /** This browser had no session when the login began, so another tab created `current`. */
  readonly startedWithoutSession?: boolean;
  /** Shared by the logins of one browser's tabs. A logout of this key ends the new session too. */
  readonly tabsLogoutKey?: string;
}

/** Stores the session, sets its cookie, and redirects to the page that was requested. */
export async function completeLogin(exchange: Exchange, login: FinishedLogin, context: LoginContext): Promise<void> {
  const { record, attempt } = login;
  await storeSession(exchange, login, context);
  reportLogin(exchange, record, context);
  clearGatewayLoginTried(exchange);
  exchange.outcome.decision = 'login';

  const destination = attempt.form
    ? confirmationPagePath(attempt.form, attempt.returnTo)
    : targetText(attempt.returnTo);
  // A browser that never returns the session cookie would loop for ever. `CONTINUE_PATH` checks for that.
  const mustCheckCookie = !keepsCookies(exchange) || (!login.current && isLoginLoop(exchange));
  // A `Strict` cookie stays away for the whole chain of redirects that the login server began.
  const isStrict = exchange.sameSite === 'strict';
  if (isStrict) markJustSignedIn(exchange);
  const next = mustCheckCookie || isStrict ? withParameters(CONTINUE_PATH, { return: destination }) : destination;
  sendRedirect(exchange.response, exchange.urlOf(next), exchange.isRead ? 302 : 303);
}

async function storeSession(exchange: Exchange, login: FinishedLogin, context: LoginContext): Promise<void> {
  const { sessions } = context.services;
  const { record, current, startedWithoutSession } = login;
  const sameUserSession =
    current?.record.subject === record.subject && current.record.provider === record.provider ? current : undefined;
  // CAS may name any of this person's tickets at logout.
  const keysWith = ({ logoutKeys }: SessionRecord): string[] =>
    [...logoutKeys, ...record.logoutKeys].slice(-MAX_LOGOUT_KEYS);
  const cancellingKeys = [...login.checkpoint.keys, sameUserSession?.id, login.tabsLogoutKey].filter(
    (key) => key !== undefined,
  );
  const checkpoint = { ...login.checkpoint, keys: cancellingKeys };

  // Another tab has signed this user in meanwhile, so the ticket is added to that session. Not if the ticket belongs to
  // a session already, which single logout would then no longer find.
  if (sameUserSession && startedWithoutSession && (await sessions.repository.findAll(record.logoutKeys)).length === 0) {
    // Replacing the other tab's session would make that tab sign in again.
    await sessions.change(sameUserSession.id, (stored) => ({ ...stored, logoutKeys: keysWith(stored) }));
    return refuseIfLoggedOutMeanwhile(
      exchange,
      { id: sameUserSession.id, record: { ...record, logoutKeys: keysWith(sameUserSession.record) } },
      checkpoint,
      context,
    );
  }
  const inherited = sameUserSession && {
    logoutKeys: keysWith(sameUserSession.record),
    passwordAt: record.passwordAt ?? sameUserSession.record.passwordAt,
  };
  const stored = { ...record, ...inherited };
  const { id, token } = await sessions.create(stored, current ? [current] : []);
  // Two tabs may replace one session at once. The browser may keep either cookie, so both are linked to this key.
  const previousTicketKey = sameUserSession?.record.logoutKeys.at(-1);
  const keys = [previousTicketKey, login.tabsLogoutKey].filter((key) => key !== undefined);
  await Promise.all(keys.map((key) => sessions.link(key, { id, record: stored })));
  await refuseIfLoggedOutMeanwhile(exchange, { id, record: stored }, checkpoint, context);
  exchange.setSessionCookie(sessionCookieBaseName(exchange.origin), token);
}
