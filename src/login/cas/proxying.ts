import type { CasSettings } from '../../config/schema/cas.js';
import { sendJson, sendText } from '../../pages/layout.js';
import type { Exchange } from '../../http/exchange.js';
import { HttpError } from '../../http/http-error.js';
import { queryValues } from '../../http/query.js';
import type { Session } from '../../session/session-cache.js';
import { OneTimeValues } from '../../store/one-time.js';
import { sameSecret } from '../../text/secrets.js';
import type { LoginContext } from '../provider.js';
import type { CasClient } from './client.js';
import { compileUrlPattern } from './url-pattern.js';

export const PROXY_CALLBACK_PATH = '/_casgate/proxy-callback';
const MAX_TICKET_LENGTH = 2048;
const SEALED_AS = 'proxy-granting ticket';

/** casgate as a CAS proxy: it holds the proxy-granting ticket, and the app holds a grant to use it. */
export class Proxying {
  readonly #delivered: OneTimeValues;
  readonly #targets: readonly ((url: string) => boolean)[];

  constructor(
    private readonly settings: NonNullable<CasSettings['proxy']>,
    private readonly client: CasClient,
    private readonly context: LoginContext,
  ) {
    const { store, clock } = context.services;
    this.#delivered = new OneTimeValues(store, clock, { table: 'proxy-tickets', lifetime: 60_000, maxEntries: 50_000 });
    this.#targets = settings.targets.map(compileUrlPattern);
  }

  callbackUrl(exchange: Exchange): string {
    return this.settings.callback_url?.href ?? exchange.urlOf(PROXY_CALLBACK_PATH);
  }

  /** The proxy callback (`pgtUrl`), which CAS calls during validation. Some servers probe it first, and some POST. */
  async receiveTicket(exchange: Exchange): Promise<void> {
    const posted = exchange.method === 'POST' ? (await exchange.readBody(4 * MAX_TICKET_LENGTH)).toString() : '';
    const sent = `?${exchange.target.search.slice(1)}&${posted}`;
    const [iou] = [...queryValues(sent, 'pgtIou'), ...queryValues(sent, 'pgtIOU')];
    const [ticket] = [...queryValues(sent, 'pgtId'), ...queryValues(sent, 'pgtID')];
    if (iou && ticket) {
      if (ticket.length > MAX_TICKET_LENGTH)
        throw new HttpError(400, `A ticket is at most ${MAX_TICKET_LENGTH} characters.`);
      this.context.loginRateLimit.count(exchange.client.address);
      const isKept = await this.#delivered.put(iou, this.context.services.keyring.seal(SEALED_AS, ticket));
      if (!isKept && (await this.#delivered.peek(iou)) === undefined) {
        throw new HttpError(503, 'Too many proxy-granting tickets are waiting.');
      }
    }
    sendText(exchange.response, 200, 'application/xml', '<proxySuccess xmlns="http://www.yale.edu/tp/cas"/>\n');
  }

  /** The sealed ticket that CAS delivered under this IOU. */
  claim(iou: string): Promise<string | undefined> {
    return this.#delivered.take(iou);
  }

  /** A grant is signed, not stored. It is valid only for this session's proxy-granting ticket, until the session ends. */
  grantFor({ id, record }: Session): string | undefined {
    return record.sealed && `${id}.${this.context.services.keyring.sign('proxy grant', id)}`;
  }

  async handleTicketRequest(exchange: Exchange): Promise<void> {
    const sendError = (status: number, error: string, message: string): void =>
      sendJson(exchange.response, status, { error, message }, status === 401 ? { 'WWW-Authenticate': 'Bearer' } : {});

    const grantingTicket = await this.#grantingTicketFor(exchange);
    if (!grantingTicket)
      return sendError(401, 'invalid_grant', 'The grant is missing or wrong, or its session has ended.');
    const [target, another] = queryValues(exchange.target.search, 'targetService');
    if (!target || another) return sendError(400, 'invalid_request', 'Give one targetService.');
    if (!this.#targets.some((permits) => permits(target))) {
      return sendError(403, 'target_not_permitted', 'cas.proxy.targets does not cover this targetService.');
    }
    const reply = await this.client.proxyTicket(grantingTicket, target);
    if (reply.kind === 'ticket') sendJson(exchange.response, 200, { ticket: reply.ticket });
    else sendError(502, 'cas_refused', `${reply.code}: ${reply.description}`);
  }

  async #grantingTicketFor(exchange: Exchange): Promise<string | undefined> {
    const { settings: site, services } = this.context;
    const [, id, signature = ''] =
      /^Bearer +([\w-]{43})\.([\w-]{43})$/i.exec(exchange.request.headers.authorization ?? '') ?? [];
    if (!id || !sameSecret(signature, services.keyring.sign('proxy grant', id))) return undefined;
    const record = (await services.sessions.find(id, site.session))?.record;
    if (record?.site !== site.id || !record.sealed) return undefined;
    exchange.outcome.user = record.user;
    return services.keyring.unseal(SEALED_AS, record.sealed);
  }
}
