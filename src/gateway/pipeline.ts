// This folder has the pipeline that every request goes through, and in site.ts the compiled site that it runs on.
import type { Exchange } from '../http/exchange.js';
import { resolveVisitor } from './resolve-visitor.js';
import type { EndpointTable } from './endpoint.js';
import { enforceAndServe } from './enforce.js';
import { failRequest } from './error-response.js';
import { identify } from './identify.js';
import type { Site } from './site.js';

/**
 * A request's phases, from the moment its site is known. An error thrown in any of them becomes an error page.
 * `onDone` is called once the request needs the site no more: a back end may still be sending its response.
 * A phase that has its result in memory returns no promise and is not awaited, which saves a tick.
 */
export async function runPipeline(
  original: Exchange,
  site: Site,
  endpoints: EndpointTable,
  onDone: () => void,
): Promise<void> {
  try {
    // Route: to one of casgate's endpoints, or else to the site's content.
    if (endpoints.applyCors?.(original)) return;
    const endpoint = endpoints.find(original.target.path);

    // Identify: by session cookie or bearer token.
    const identifying = identify(original, site);
    let visitor = identifying instanceof Promise ? await identifying : identifying;

    // For forward-auth, the later phases work on the request that the front proxy asks about.
    const subrequest = endpoint?.readSubrequest?.(original, site, visitor);
    const exchange = subrequest?.exchange ?? original;

    // Receive a login: a ticket or code from the login server. Its logout messages end here too.
    const mayLogIn = subrequest?.mayLogIn ?? !endpoint?.readsOwnQuery;
    const receiving = mayLogIn
      ? site.provider.receive(exchange, visitor.session ?? visitor.sessionForLogoutOnly)
      : undefined;
    const received = receiving && (await receiving);
    if (received?.kind === 'responded') return;
    if (received?.kind === 'direct') visitor = await resolveVisitor(received.session, site);
    exchange.outcome.user = visitor.person?.user;

    if (endpoint?.handle) return await endpoint.handle(exchange, site, visitor);
    // A POST that was kept during a login gets its body back.
    if (site.keptForms.mayBeResubmission(exchange) && exchange.hasBody) await site.keptForms.restore(exchange);

    // Authorise: the YAML rules, then .htaccess.
    const deciding = site.decide(exchange, visitor);
    const decision = deciding instanceof Promise ? await deciding : deciding;
    exchange.outcome.decision = decision.kind;
    exchange.outcome.rule = decision.because;

    // Act on the decision.
    const lastPhase = subrequest?.lastPhase ?? enforceAndServe;
    const acting = lastPhase({ exchange, site, visitor, decision, skipsGatewayLogin: received !== undefined });
    if (acting) await acting;
  } catch (error) {
    failRequest(original, error, site.services.log);
  } finally {
    onDone();
  }
}
