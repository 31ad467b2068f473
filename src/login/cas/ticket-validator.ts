import type { LoginMode } from '../../access/decision.js';
import type { CasSettings } from '../../config/schema/cas.js';
import type { Exchange } from '../../http/exchange.js';
import { HttpError } from '../../http/http-error.js';
import { logoutKey } from '../../session/record.js';
import type { Authentication, LoginContext } from '../provider.js';
import { CasClient, loginServerError } from './client.js';
import { Proxying } from './proxying.js';
import type { Success } from './reply.js';
import { hasCasPrefix } from './service-url.js';
import { compileUrlPattern } from './url-pattern.js';

const MAX_TICKET_LENGTH = 4096;
/** Some servers release these. They are never stored, logged or forwarded. */
const SECRET_ATTRIBUTE = /^(password|userpassword|credential|tgt2|proxyGrantingTicket)$/i;

export interface PresentedTicket {
  readonly service: string;
  readonly ticket: string;
  readonly mode: LoginMode;
  /** Only a direct request, which is served with no redirect and no cookie, may present a proxy ticket. */
  readonly acceptsProxyTicket?: boolean;
}

export type ValidationResult = Authentication | { readonly rejected: string };

/** Validates a ticket at CAS and checks the reply. The result is an identity, or the reason for the rejection. */
export class TicketValidator {
  /** The server's name in the store. */
  readonly provider: string;
  readonly client: CasClient;
  readonly proxying: Proxying | undefined;
  readonly #chains: readonly (readonly ((url: string) => boolean)[])[];

  constructor(
    private readonly settings: CasSettings,
    private readonly context: LoginContext,
  ) {
    this.provider = settings.url.origin + settings.url.pathname.replace(/\/+$/, '');
    this.client = new CasClient(settings, context.services.clock);
    this.proxying = settings.proxy && new Proxying(settings.proxy, this.client, context);
    this.#chains = settings.accept_proxies.map((chain) => chain.map(compileUrlPattern));
  }

  async validate(exchange: Exchange, presented: PresentedTicket): Promise<ValidationResult> {
    const { settings: site, services, loginRateLimit } = this.context;
    loginRateLimit.count(exchange.client.address);
    try {
      const result = await this.#validate(exchange, presented);
      if ('rejected' in result) {
        services.meter?.login(site.id, 'rejected');
        services.log.warn(
          { request: exchange.id, site: site.id, reason: result.rejected },
          'a ticket was not accepted',
        );
      }
      return result;
    } catch (error) {
      services.meter?.login(site.id, error instanceof HttpError && error.status < 500 ? 'refused' : 'error');
      throw error;
    }
  }

  async #validate(
    exchange: Exchange,
    { service, ticket, mode, acceptsProxyTicket }: PresentedTicket,
  ): Promise<ValidationResult> {
    const { settings: site, services } = this.context;
    if (ticket.length > MAX_TICKET_LENGTH) return { rejected: `it is over ${MAX_TICKET_LENGTH} characters` };
    const mayBeProxied = Boolean(acceptsProxyTicket) && this.#chains.length > 0;
    // Some servers validate a proxy ticket at any endpoint, and SAML and 1.0 replies would not say so.
    const isProxyTicket = ticket.startsWith('PT-');
    if (isProxyTicket && !mayBeProxied)
      return { rejected: 'it is a proxy ticket, and cas.accept_proxies does not apply' };
    const checkpoint = { cursor: await services.sessions.repository.logouts.cursor(), keys: [] };
    const startedAt = performance.now();
    const proxyCallback = this.proxying?.callbackUrl(exchange);
    const reply = await this.client
      .validate({
        service,
        ticket,
        mode,
        proxyCallback,
        acceptsProxyTicket: mayBeProxied,
      })
      .finally(() => services.meter?.casLatency(site.id, (performance.now() - startedAt) / 1000));
    if (reply.kind === 'rejection') {
      const reason = `${reply.code} ${reply.description}`.trim();
      if (reply.code === 'INTERNAL_ERROR') throw loginServerError(502, `CAS reports ${reason}`);
      return { rejected: reason };
    }

    if (isProxyTicket && reply.proxies.length === 0)
      return { rejected: 'it is a proxy ticket, and CAS named no proxies' };
    for (const name of reply.attributes.keys()) if (SECRET_ATTRIBUTE.test(name)) reply.attributes.delete(name);
    const subject = this.#subjectOf(reply);
    this.#checkProxiesAndAuthType(reply, mayBeProxied);
    // Some servers ignore `renew` at validation, but still say where the ticket came from.
    if (mode.renew && reply.attributes.get('isFromNewLogin')?.some((value) => !/^true$/i.test(value.trim()))) {
      return { rejected: 'a password was demanded, but isFromNewLogin is false' };
    }
    const sealed = reply.grantingTicketIou ? await this.proxying?.claim(reply.grantingTicketIou) : undefined;
    if (this.proxying && !sealed) {
      services.log.warn({ request: exchange.id, callback: proxyCallback }, 'CAS delivered no proxy-granting ticket');
    }
    const { provider } = this;
    const proxies = reply.proxies.length > 0 ? reply.proxies : undefined;
    return {
      provider,
      subject,
      attributes: reply.attributes,
      mode,
      logoutKey: logoutKey(provider, ticket),
      hasBareTicket: hasCasPrefix(ticket) ? undefined : true,
      checkpoint,
      proxies,
      sealed,
    };
  }

  #subjectOf({ user, attributes }: Success): string {
    const { user_attribute } = this.settings;
    const named = user === undefined && user_attribute !== undefined ? attributes.get(user_attribute) : undefined;
    const subject = user ?? (named?.length === 1 ? named[0] : undefined);
    if (subject) return subject;
    const hint = `Its attributes are [${[...attributes.keys()].join(', ')}]; cas.user_attribute can name the one to use`;
    throw loginServerError(502, `CAS accepted the ticket but named no user. ${hint}`);
  }

  #checkProxiesAndAuthType({ proxies, attributes }: Success, acceptsProxyTicket: boolean): void {
    const isPermitted = (chain: readonly ((url: string) => boolean)[]): boolean =>
      chain.length === proxies.length && proxies.every((proxy, index) => chain[index]?.(proxy) === true);
    if (proxies.length > 0 && !(acceptsProxyTicket && this.#chains.some(isPermitted))) {
      throw new HttpError(403, 'This ticket came through a service that may not act for you here.', {
        reason: `cas.accept_proxies does not permit the chain ${proxies.map((url) => url.replace(/\?.*/, '')).join(' < ')}`,
      });
    }
    // SFU's CAS has not authenticated such an account: it leaves the password check to the client.
    if (this.settings.dialect === 'sfu' && attributes.get('authtype')?.some((type) => /^apache$/i.test(type.trim()))) {
      throw new HttpError(403, 'A local account cannot be used here. Sign in with your campus account.', {
        reason: 'authtype is "apache"',
        actions: [{ label: 'Switch account', href: '/_casgate/login?renew=true' }],
      });
    }
  }
}
