import type { Allowed } from '../access/decision.js';
import type { Exchange } from '../http/exchange.js';
import { deny } from './deny.js';
import type { LastPhase } from './endpoint.js';
import { followLocalRedirect } from './local-redirect.js';
import { serve } from './serve.js';
import { beginGatewayLogin, needsGatewayLogin } from './sign-in.js';
import type { Site } from './site.js';
import type { Visitor } from './visitor.js';

type OnAllowed = (exchange: Exchange, site: Site, visitor: Visitor, allowed: Allowed) => void | Promise<void>;

/** Responds to every decision but "allow". Only that has the type that `onAllowed` and the back ends take. */
export const enforceAnd =
  (onAllowed: OnAllowed): LastPhase =>
  ({ exchange, site, visitor, decision, skipsGatewayLogin }) => {
    site.services.meter?.decision(site.settings.id, decision.kind);
    if (decision.kind !== 'allow') return deny(exchange, site, visitor, decision);
    if (decision.optional && !skipsGatewayLogin && needsGatewayLogin(exchange, visitor)) {
      return beginGatewayLogin(exchange, site);
    }
    exchange.outcome.account = decision.authentication?.account;
    exchange.destination = decision.destination;
    return onAllowed(exchange, site, visitor, decision);
  };

export const enforceAndServe = enforceAnd((exchange, site, visitor, allowed) =>
  serve(exchange, site, visitor, allowed)?.then(
    (redirect) => redirect && followLocalRedirect(exchange, site, visitor, allowed, redirect),
  ),
);
