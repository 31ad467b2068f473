import type { Exchange } from '../http/exchange.js';
import { deliver } from './deliver.js';
import { deny } from './deny.js';
import { identify } from './identify.js';
import { findRoute } from '../endpoints/endpoints.js';
import { trySilently } from './sign-in.js';
import type { Site } from './site.js';
import { describeVisitor } from './visitor.js';

/** A request's way, from the moment its site is known. A `Failure` thrown anywhere ends it with an error page. */
export async function answer(exchange: Exchange, site: Site): Promise<void> {
  if (site.clientApi?.applyCors(exchange)) return;
  const route = site.clientApi?.findRoute(exchange.target.path) ?? findRoute(exchange.target.path);

  // Identify: by cookie or bearer token, or by what the login server sends.
  const identified = identify(exchange, site);
  let visitor = identified instanceof Promise ? await identified : identified;
  const session = visitor.session ?? visitor.outageSession;
  const receiving = route?.readsOwnQuery ? undefined : site.provider.receive(exchange, session);
  const received = receiving && (await receiving);
  if (received?.kind === 'responded') return;
  if (received?.kind === 'direct') visitor = await describeVisitor(received.session, site);
  exchange.outcome.user = visitor.person?.user;

  if (route) return route.handle(exchange, site, visitor);
  if (site.keptForms.mayBeConfirmation(exchange)) await site.keptForms.restore(exchange);

  // Decide: the rules, then .htaccess.
  const deciding = site.decide(exchange, visitor);
  const decision = deciding instanceof Promise ? await deciding : deciding;
  exchange.outcome.decision = decision.kind;
  exchange.outcome.rule = decision.because;
  site.services.meter?.decision(site.settings.id, decision.kind);

  // Act. Only an "allow" has the type that reaches a back end.
  if (decision.kind !== 'allow') return deny(exchange, site, visitor, decision);
  if (decision.optional && !received && (await trySilently(exchange, site, visitor))) return;
  return deliver(exchange, site, visitor, decision);
}
