import { hasJustSignedIn } from '../login/browser-cookies.js';
import { CONTINUE_PATH } from '../login/complete-login.js';
import { cookiesNeededError } from '../login/errors.js';
import { FORM_FIELD, formGoneError } from '../login/kept-forms.js';
import { sendPage, sendRedirect } from '../pages/layout.js';
import { keptFormPage, signedInPage } from '../pages/messages.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { withParameters } from '../http/query.js';
import { parseSameOriginUrl } from '../http/return-url.js';
import { isOwnPath, targetText, type Target } from '../http/target.js';
import type { Site } from '../gateway/site.js';
import type { Visitor } from '../gateway/visitor.js';

const parametersOf = ({ target }: Exchange): URLSearchParams => new URLSearchParams(target.search);

/** Where `?return=` leads; the site's front page without it. */
function returnTarget(exchange: Exchange): Target {
  const target = parseSameOriginUrl(parametersOf(exchange).get('return') || '/', exchange.origin);
  if (target && target.path !== '/_casgate/login') return target;
  throw new HttpError(400, 'The address to return to is not a page of this site.', {
    actions: [{ label: 'Go to the site', href: '/' }],
  });
}

/** `renew=true` asks for a password even from someone who is signed in, which is how an account is switched. */
export async function login(exchange: Exchange, site: Site, visitor: Visitor): Promise<void> {
  if (visitor.outage) throw visitor.outage;
  const parameters = parametersOf(exchange);
  const returnTo = returnTarget(exchange);
  const decision = isOwnPath(returnTo.path) ? undefined : await site.decide(exchange, visitor, returnTo, 'GET');
  const needed = decision?.kind === 'sign-in' ? decision.mode : undefined;
  const renew = parameters.get('renew') === 'true' || needed?.renew;
  if (visitor.person && !renew && !needed) return sendRedirect(exchange.response, exchange.urlOf(returnTo));
  const hints = { user: parameters.get('user')?.slice(0, 200) };
  return site.provider.begin(exchange, { returnTo, mode: { ...needed, renew }, hints });
}

/** A login redirects here first, to learn whether the browser kept its session cookie. */
export function continueLogin(exchange: Exchange, _site: Site, { person, outage }: Visitor): void {
  if (outage) throw outage;
  const returnTo = returnTarget(exchange);
  if (person) return sendRedirect(exchange.response, exchange.urlOf(returnTo));
  // Only a request that this site's own page starts brings a `Strict` cookie. Another site's link gets no such page.
  const awaitsStrictCookie = exchange.sameSite === 'strict' && hasJustSignedIn(exchange);
  if (!awaitsStrictCookie || parametersOf(exchange).has('again')) throw cookiesNeededError(exchange, returnTo);
  const again = exchange.urlOf(withParameters(CONTINUE_PATH, { return: targetText(returnTo), again: 'true' }));
  sendPage(exchange.response, 200, signedInPage(again), { Refresh: `0; url=${again}` });
}

/** A real return from the login server is handled in the pipeline's login phase, and never comes here. */
export function unexpectedCallback(): never {
  throw new HttpError(400, 'This address only finishes a sign-in.', {
    actions: [{ label: 'Go to the site', href: '/' }],
  });
}

export async function offerKeptForm(exchange: Exchange, site: Site, { person, outage }: Visitor): Promise<void> {
  if (outage) throw outage;
  const id = parametersOf(exchange).get('id') ?? '';
  const target = returnTarget(exchange);
  const action = exchange.urlOf(target);
  if (!(await site.keptForms.isWaiting(exchange, id, target))) throw formGoneError(action);
  if (!person) throw cookiesNeededError(exchange, target);
  const offer = {
    user: person.user,
    path: target.path,
    action,
    field: [FORM_FIELD, id] as const,
    discard: exchange.urlOf('/'),
  };
  sendPage(exchange.response, 200, keptFormPage(offer));
}
