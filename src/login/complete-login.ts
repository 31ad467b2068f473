import { sendRedirect } from '../pages/layout.js';
import type { Exchange } from '../http/exchange.js';
import { withParameters } from '../http/query.js';
import { targetText } from '../http/target.js';
import type { SessionRecord } from '../session/record.js';
import type { Session } from '../session/session-cache.js';
import { reportLogin, type PreparedSession } from './prepare-session.js';
import { clearTriedSilently, isGoingRound, keepsCookies, sessionCookie } from './browser-cookies.js';
import { confirmLogin } from './confirm-login.js';
import { offerPath } from './kept-forms.js';
import type { Attempt, LoginContext } from './provider.js';

export const CONTINUE_PATH = '/_casgate/continue';
const MAX_LOGOUT_KEYS = 32;

export interface FinishedLogin extends Pick<PreparedSession, 'record' | 'watch'> {
  readonly attempt: Attempt;
  /** The session that the browser has now. */
  readonly current: Session | undefined;
  /** This browser had no session when it set out, so `current` is the work of another tab. */
  readonly leftWithoutSession?: boolean;
  /** A logout of this key is to end the new session too. */
  readonly sharedKey?: string;
}

/** Gives the browser its session, and sends it where it was going. */
export async function completeLogin(exchange: Exchange, arrival: FinishedLogin, context: LoginContext): Promise<void> {
  const { record, attempt } = arrival;
  await keepSession(exchange, arrival, context);
  reportLogin(exchange, record, context);
  clearTriedSilently(exchange);
  exchange.outcome.decision = 'login';

  const destination = attempt.form ? offerPath(attempt.form, attempt.returnTo) : targetText(attempt.returnTo);
  // A browser whose session never comes back would go round for ever. That route finds out.
  const isInDoubt = !keepsCookies(exchange) || (!arrival.current && isGoingRound(exchange));
  const next = isInDoubt ? withParameters(CONTINUE_PATH, { return: destination }) : destination;
  sendRedirect(exchange.response, exchange.urlOf(next), exchange.isRead ? 302 : 303);
}

async function keepSession(exchange: Exchange, arrival: FinishedLogin, context: LoginContext): Promise<void> {
  const { sessions } = context.services;
  const { record, current, leftWithoutSession } = arrival;
  const earlier =
    current?.record.subject === record.subject && current.record.provider === record.provider ? current : undefined;
  // CAS may name any of this person's tickets at logout.
  const keysWith = ({ logoutKeys }: SessionRecord): string[] =>
    [...logoutKeys, ...record.logoutKeys].slice(-MAX_LOGOUT_KEYS);
  const watched = [...arrival.watch.keys, earlier?.id, arrival.sharedKey].filter((key) => key !== undefined);
  const watch = { ...arrival.watch, keys: watched };

  // `change` would take the index of a ticket that the server accepted twice from the session that has it.
  if (earlier && leftWithoutSession && (await sessions.ledger.findAll(record.logoutKeys)).length === 0) {
    // Replacing the other tab's session would send that tab round again.
    await sessions.change(earlier.id, (stored) => ({ ...stored, logoutKeys: keysWith(stored) }));
    return confirmLogin(
      exchange,
      { id: earlier.id, record: { ...record, logoutKeys: keysWith(earlier.record) } },
      watch,
      context,
    );
  }
  const carried = earlier && {
    logoutKeys: keysWith(earlier.record),
    passwordAt: record.passwordAt ?? earlier.record.passwordAt,
  };
  const stored = { ...record, ...carried };
  const { id, token } = await sessions.create(stored, current ? [current] : []);
  // Two tabs may replace one session at once. Both tickets lead to this key, whichever cookie the browser keeps.
  const earlierKey = earlier?.record.logoutKeys.at(-1);
  const keys = [earlierKey, arrival.sharedKey].filter((key) => key !== undefined);
  await Promise.all(keys.map((key) => sessions.link(key, { id, record: stored })));
  await confirmLogin(exchange, { id, record: stored }, watch, context);
  exchange.setCookie(sessionCookie(exchange.origin), token);
}
