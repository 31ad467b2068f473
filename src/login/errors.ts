import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import type { Target } from '../http/target.js';

export const BEGUN_BY_ANOTHER_BROWSER = 'the sign-in was begun by another browser';

export const cookiesNeededError = (exchange: Exchange, returnTo: Target): HttpError =>
  new HttpError(
    403,
    'Your browser did not keep the cookie that says you signed in. Allow cookies for this site, then try again.',
    {
      title: 'Cookies are needed',
      reason: `the session cookie did not come back. If this happens to everyone, check that they reach ${exchange.origin.origin}, and that all nodes share one store`,
      actions: [{ label: 'Try again', href: exchange.urlOf(returnTo) }],
    },
  );

export const signInFailedError = (exchange: Exchange, returnTo: Target, reason: string): HttpError =>
  new HttpError(
    403,
    'The sign-in service did not confirm your sign-in. If it happens again, tell the people who run this site.',
    {
      title: 'Sign-in did not work',
      reason,
      actions: [{ label: 'Try again', href: exchange.urlOf(returnTo) }],
    },
  );

/** Adds a "Try again" link, because reloading the error page would only present the used ticket again. */
export const withRetryLink = (
  { status, message, details }: HttpError,
  exchange: Exchange,
  returnTo: Target,
): HttpError =>
  new HttpError(status, message, { ...details, actions: [{ label: 'Try again', href: exchange.urlOf(returnTo) }] });
