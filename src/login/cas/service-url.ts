import type { Exchange } from '../../http/exchange.js';
import { queryValues, withoutParameter } from '../../http/query.js';
import { packAttempt, STATE_PARAMETER, unpackAttempt } from '../attempt-state.js';
import { takePending } from '../browser-cookies.js';
import { CALLBACK_PATH, type Attempt } from '../provider.js';

// Servers reorder and re-encode a service URL's query, then compare it exactly. So the query is replaced by one opaque
// parameter, which survives that.

/** For a ticket with no `ST-` or `PT-` prefix. A shorter value could be guessed, so is taken for the app's own. */
const MIN_BARE_TICKET_LENGTH = 16;

export const hasCasPrefix = (ticket: string): boolean => /^(ST|PT)-/.test(ticket);

/** LemonLDAP::NG treats a service URL that holds one of these as an attack. */
const REFUSED_BY_LEMONLDAP = /['"<`]|%(25)*(00|22|27|3C)/i;

/** A path that servers accept, and that they and browsers hand back unchanged. The state carries the exact one. */
function stablePath(rawPath: string): string {
  const refusedAt = rawPath.search(REFUSED_BY_LEMONLDAP);
  const accepted = refusedAt < 0 ? rawPath : rawPath.slice(0, rawPath.lastIndexOf('/', refusedAt) + 1);
  return accepted.replace(
    /[^\w.~!$&()*+,=:@%/-]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** The page's URL, with the state that shows that a gateway login has been tried. */
export const gatewayReturnUrl = (exchange: Exchange, attempt: Attempt): string =>
  exchange.urlOf(`${attempt.returnTo.rawPath}?${STATE_PARAMETER}=${packAttempt(attempt, attempt.returnTo.rawPath)}`);

/** With `browserBinding`, the service is the callback route; without, the page itself. */
export function serviceFor(exchange: Exchange, attempt: Attempt, browserBinding?: string): string {
  const path = browserBinding === undefined ? stablePath(attempt.returnTo.rawPath) : CALLBACK_PATH;
  const state = packAttempt(attempt, path, browserBinding);
  return exchange.urlOf(state === undefined ? path : `${path}?${STATE_PARAMETER}=${state}`);
}

/** The ticket and state in a request that may be a redirect back from CAS. */
export interface CasReturn {
  readonly ticket: string | undefined;
  readonly service: string;
  readonly attempt: Attempt & { readonly bound?: string };
  /**
   * `casgate`: casgate began this attempt. `third-party`: a portal or a script brings a CAS ticket.
   * `unknown`: the parameter may just as well be the app's.
   */
  readonly startedBy: 'casgate' | 'third-party' | 'unknown';
  /** A cookie shows that casgate sent this browser to CAS for this service. */
  readonly wasPending: boolean;
}

/** Reads a request that may be coming back from CAS. */
export function readCasReturn(exchange: Exchange, postedTicket: string | undefined): CasReturn | undefined {
  const { target } = exchange;
  const ticket = postedTicket ?? queryValues(target.search, 'ticket').at(-1);
  const packed = queryValues(target.search, STATE_PARAMETER).at(-1);
  if (packed !== undefined) {
    const attempt = unpackAttempt(packed, target);
    const service = exchange.urlOf(`${target.rawPath}?${STATE_PARAMETER}=${encodeURIComponent(packed)}`);
    return {
      ticket: ticket || undefined,
      service,
      attempt,
      startedBy: 'casgate',
      wasPending: takePending(exchange, service),
    };
  }
  if (!ticket) return undefined;

  const search = withoutParameter(target.search, 'ticket', (value) => value === ticket || hasCasPrefix(value));
  const attempt = { returnTo: { ...target, search }, mode: {} };
  const service = exchange.urlOf(attempt.returnTo);
  const wasPending = !/^\d{1,15}$/.test(ticket) && takePending(exchange, service);
  if (wasPending || hasCasPrefix(ticket))
    return { ticket, service, attempt, startedBy: wasPending ? 'casgate' : 'third-party', wasPending };
  return ticket.length < MIN_BARE_TICKET_LENGTH
    ? undefined
    : { ticket, service, attempt, startedBy: 'unknown', wasPending };
}
