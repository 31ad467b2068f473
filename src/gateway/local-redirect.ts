import type { Allowed } from '../access/decision.js';
import { isOwnCookie } from '../http/cookies.js';
import type { Exchange } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { deny } from './deny.js';
import type { LocalRedirect } from './script.js';
import { serve } from './serve.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

/** Apache's `LimitInternalRecursion`. */
const MAX_REDIRECTS = 10;

/**
 * Serves the path that a script has named, if the visitor may GET it. Of the script's headers only its cookies stay,
 * since the page may be another owner's.
 */
export async function followLocalRedirect(
  exchange: Exchange,
  site: Site,
  visitor: Visitor,
  first: Allowed,
  firstRedirect: LocalRedirect,
): Promise<void> {
  exchange.response.allowManyListeners();
  let { restricted, usedBasic } = first;
  let redirect: LocalRedirect | void = firstRedirect;
  for (let count = 1; redirect; count++) {
    if (count > MAX_REDIRECTS) {
      const reason = `scripts redirected to a local path over ${MAX_REDIRECTS} times, last to ${redirect.target.rawPath}`;
      throw new HttpError(500, 'This page cannot be opened until a fault on the server is fixed.', { reason });
    }
    const cookies = redirect.cookies.filter((cookie) => !isOwnCookie(cookie));
    for (const cookie of cookies) exchange.response.appendHeader('Set-Cookie', cookie);
    const decision = await site.decide(exchange, visitor, redirect.target, 'GET', 200);
    exchange.outcome.decision = decision.kind;
    exchange.outcome.rule = decision.because;
    if (decision.kind !== 'allow') return deny(exchange, site, visitor, decision);
    // The script was told who the user is, and may have chosen the path by that.
    restricted ||= decision.restricted || visitor.session !== undefined || cookies.length > 0;
    usedBasic ||= decision.usedBasic;
    redirect = await serve(exchange, site, visitor, { ...decision, restricted, usedBasic }, redirect);
  }
}
