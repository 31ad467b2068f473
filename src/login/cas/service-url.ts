import type { Exchange } from '../../http/exchange.js';
import { queryValues, withoutParameter } from '../../http/query.js';
import { packAttempt, STATE_PARAMETER, unpackAttempt } from '../attempt-state.js';
import { takePending } from '../browser-cookies.js';
import { CALLBACK_PATH, type Attempt } from '../provider.js';

/** Servers reorder and re-encode a service's query, then compare it exactly. One opaque parameter survives that. */

/** Shorter than any ticket that nobody could guess. */
const SHORTEST_BARE_TICKET = 16;

export const hasCasPrefix = (ticket: string): boolean => /^(ST|PT)-/.test(ticket);

/** LemonLDAP::NG takes a service with one of these for an attack. */
const SUSPECT = /['"<`]|%(25)*(00|22|27|3C)/i;

/** A path that servers accept, and that they and browsers hand back unchanged. The state carries the exact one. */
function stablePath(rawPath: string): string {
  const suspectAt = rawPath.search(SUSPECT);
  const accepted = suspectAt < 0 ? rawPath : rawPath.slice(0, rawPath.lastIndexOf('/', suspectAt) + 1);
  return accepted.replace(/[^\w.~!$&()*+,=:@%/-]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** The page itself, marked as the end of a silent trip. */
export const markedPage = (exchange: Exchange, attempt: Attempt): string =>
  exchange.urlOf(`${attempt.returnTo.rawPath}?${STATE_PARAMETER}=${packAttempt(attempt, attempt.returnTo.rawPath)}`);

/** With `bound`, the service is the callback route; without, the page itself. */
export function serviceFor(exchange: Exchange, attempt: Attempt, bound?: string): string {
  const path = bound === undefined ? stablePath(attempt.returnTo.rawPath) : CALLBACK_PATH;
  const state = packAttempt(attempt, path, bound);
  return exchange.urlOf(state === undefined ? path : `${path}?${STATE_PARAMETER}=${state}`);
}

export interface Return {
  readonly ticket: string | undefined;
  readonly service: string;
  readonly attempt: Attempt & { readonly bound?: string };
  /**
   * `own`: casgate began this attempt. `link`: a portal or a script brings a CAS ticket.
   * `unsure`: the parameter may just as well be the app's.
   */
  readonly from: 'own' | 'link' | 'unsure';
  /** This very browser was sent for it. */
  readonly wasPending: boolean;
}

/** Reads a request that may be coming back from CAS. */
export function readReturn(exchange: Exchange, postedTicket: string | undefined): Return | undefined {
  const { target } = exchange;
  const ticket = postedTicket ?? queryValues(target.search, 'ticket').at(-1);
  const packed = queryValues(target.search, STATE_PARAMETER).at(-1);
  if (packed !== undefined) {
    const attempt = unpackAttempt(packed, target);
    const service = exchange.urlOf(`${target.rawPath}?${STATE_PARAMETER}=${encodeURIComponent(packed)}`);
    return { ticket: ticket || undefined, service, attempt, from: 'own', wasPending: takePending(exchange, service) };
  }
  if (!ticket) return undefined;

  const search = withoutParameter(target.search, 'ticket', (value) => value === ticket || hasCasPrefix(value));
  const attempt = { returnTo: { ...target, search }, mode: {} };
  const service = exchange.urlOf(attempt.returnTo);
  const wasPending = !/^\d{1,15}$/.test(ticket) && takePending(exchange, service);
  if (wasPending || hasCasPrefix(ticket))
    return { ticket, service, attempt, from: wasPending ? 'own' : 'link', wasPending };
  return ticket.length < SHORTEST_BARE_TICKET ? undefined : { ticket, service, attempt, from: 'unsure', wasPending };
}
