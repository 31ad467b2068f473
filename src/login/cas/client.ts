import type { Dispatcher } from 'undici';
import type { LoginMode } from '../../access/decision.js';
import type { CasSettings } from '../../config/schema/cas.js';
import { readBodyStart } from '../../http/body.js';
import { HttpError } from '../../http/http-error.js';
import { withParameters, type Parameters } from '../../http/query.js';
import type { Clock } from '../../telemetry/clock.js';
import { errorCode } from '../../text/describe-error.js';
import { createDispatcher } from '../outbound.js';
import { undici } from '../undici.js';
import { endpointsOf, protocolOf, type Endpoints } from './endpoints.js';
import {
  decodeReply,
  parsePlainReply,
  parseProxyReply,
  parseServiceReply,
  type ProxySuccess,
  type Rejection,
  type Reply,
  type Success,
} from './reply.js';
import { parseSamlReply, samlRequest } from './saml.js';
import { MalformedMessageError } from './xml.js';

export const MAX_REPLY_BYTES = 4 * 1024 * 1024;

const SAML_HEADERS = {
  'content-type': 'text/xml; charset=utf-8',
  soapaction: 'http://www.oasis-open.org/committees/security',
};
const UNREACHABLE = /ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UNREACH|TIMEOUT|ETIMEDOUT/;

export interface Validation {
  readonly service: string;
  readonly ticket: string;
  readonly mode: LoginMode;
  readonly acceptsProxyTicket?: boolean;
  /** Where CAS is to deliver a proxy-granting ticket. */
  readonly proxyCallback?: string;
}

/** What SFU's login page can show. */
export interface LoginHints {
  readonly user?: string;
  readonly error?: string;
}

/** Calls one CAS server. A server fault is thrown as a 502 or 503; a bad ticket is returned as a `Rejection`. */
export class CasClient {
  readonly endpoints: Endpoints;
  readonly #isSfu: boolean;
  #dispatcher: Dispatcher | undefined;

  constructor(
    private readonly settings: CasSettings,
    private readonly clock: Clock,
  ) {
    this.endpoints = endpointsOf(settings);
    this.#isSfu = settings.dialect === 'sfu';
  }

  loginUrl(service: string, mode: LoginMode, hints: LoginHints = {}): string {
    const gateway = mode.gateway && (this.#isSfu ? { login: 'false' } : { gateway: 'true' });
    return withParameters(this.endpoints.login, {
      ...this.settings.login_parameters,
      service,
      ...(mode.renew ? { renew: 'true' } : gateway),
      ...(mode.authnMethod && { authn_method: mode.authnMethod }),
      ...(this.settings.method === 'post' && { method: 'POST' }),
      ...(this.#isSfu && { ...this.#allow(mode), ...hints }),
    });
  }

  logoutUrl(site: URL): string {
    return withParameters(this.endpoints.logout, { app: this.#isSfu && site.hostname });
  }

  /** Never retried: CAS invalidates a ticket at the first attempt, whatever the outcome. */
  async validate({ service, ticket, mode, acceptsProxyTicket, proxyCallback }: Validation): Promise<Reply> {
    const { validate_parameters, format, clock_allowance } = this.settings;
    const protocol = protocolOf(this.settings);
    const shared = { ...validate_parameters, ...(mode.renew && { renew: 'true' }), ...this.#allow(mode) };
    if (protocol === 'saml1.1') {
      const parse = (text: string): Reply => parseSamlReply(text, this.clock(), clock_allowance);
      return withoutSecret(
        ticket,
        await this.#request('validate', { TARGET: service, ...shared }, parse, samlRequest(ticket, this.clock())),
      );
    }
    const parameters = {
      service,
      ticket,
      ...shared,
      ...(proxyCallback && { [this.#isSfu ? 'proxyCallbackUrl' : 'pgtUrl']: proxyCallback }),
      ...(format === 'json' && protocol !== '1.0' && { format: 'JSON' }),
    };
    const parse = (text: string): Reply =>
      protocol === '1.0' && !(this.#isSfu && text.startsWith('<')) ? parsePlainReply(text) : parseServiceReply(text);
    return withoutSecret(
      ticket,
      await this.#request(acceptsProxyTicket ? 'proxy_validate' : 'validate', parameters, parse),
    );
  }

  async proxyTicket(grantingTicket: string, targetService: string): Promise<ProxySuccess | Rejection> {
    return withoutSecret(
      grantingTicket,
      await this.#request('proxy', { pgt: grantingTicket, targetService }, parseProxyReply),
    );
  }

  async close(): Promise<void> {
    await this.#dispatcher?.close();
  }

  #allow({ handlers = [] }: LoginMode): Parameters {
    const { allow = [] } = this.settings;
    const chosen = allow.flatMap((item) => (item === 'htaccess' ? handlers : [item]));
    return chosen.length > 0 ? { allow: [...new Set(chosen)].join(',') } : {};
  }

  async #request<T>(
    endpoint: keyof Endpoints,
    parameters: Parameters,
    parse: (text: string) => T,
    soap?: string,
  ): Promise<T> {
    const { basic_auth, timeout } = this.settings;
    const where = `CAS at ${this.endpoints[endpoint].replace(/\?.*/, '')}`;
    const credentials = basic_auth && Buffer.from(`${basic_auth.user}:${basic_auth.password}`).toString('base64');
    const { request } = undici();
    const signal = AbortSignal.timeout(timeout);
    let status: number | undefined;
    try {
      const response = await request(withParameters(this.endpoints[endpoint], parameters), {
        dispatcher: (this.#dispatcher ??= createDispatcher(this.settings)),
        method: soap ? 'POST' : 'GET',
        headers: {
          'user-agent': 'casgate',
          ...(soap && SAML_HEADERS),
          ...(credentials && { authorization: `Basic ${credentials}` }),
        },
        body: soap,
        idempotent: false,
        signal,
      });
      status = response.statusCode;
      const { bytes, whole } = await readBodyStart(
        response.body.on('error', () => {}),
        MAX_REPLY_BYTES,
      );
      if (!whole) response.body.destroy();
      if (!whole) throw new MalformedMessageError(`it is over the limit of ${MAX_REPLY_BYTES} bytes`);
      // Parsed whatever the status: some servers report a bad ticket with 400 or 403.
      return parse(decodeReply(bytes, String(response.headers['content-type'])));
    } catch (cause) {
      if (signal.aborted) throw loginServerError(503, `${where} gave no whole answer within ${timeout} ms (timeout)`);
      if (cause instanceof MalformedMessageError)
        throw loginServerError(502, `${where} answered HTTP ${status}, but ${cause.message}`);
      if (status !== undefined) throw loginServerError(502, `${where} answered HTTP ${status}, and broke off`);
      throw loginServerError(UNREACHABLE.test(errorCode(cause) ?? '') ? 503 : 502, `${where} cannot be reached`, cause);
    }
  }
}

export const loginServerError = (status: 502 | 503, reason: string, cause?: unknown): HttpError =>
  new HttpError(status, 'The sign-in service could not confirm who you are. Try again in a few minutes.', {
    title: 'Sign-in is unavailable',
    reason,
    cause,
  });

/** Redacts tickets from a rejection: servers quote them in its description, which is logged. */
function withoutSecret<T extends Success | ProxySuccess>(secret: string, reply: T | Rejection): T | Rejection {
  if (reply.kind !== 'rejection') return reply;
  const clean = (text: string): string =>
    [secret, encodeURIComponent(secret)]
      .reduce((rest, form) => rest.replaceAll(form, '[ticket]'), text)
      .replace(/\b(ST|PT|PGT|PGTIOU|TGT)-\S+/g, '[ticket]')
      .replace(/\?\S+/g, '?…')
      .trim()
      .slice(0, 300);
  return { kind: 'rejection', code: clean(reply.code), description: clean(reply.description) };
}
