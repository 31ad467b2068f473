import { request, type Dispatcher } from 'undici';
import type { OutboundSettings } from '../../config/schema/outbound.js';
import { isPlainHttp } from '../../config/schema/values.js';
import { readBodyStart } from '../../http/body.js';
import { loginServerError } from '../cas/client.js';
import { createDispatcher } from '../outbound.js';
import { parseClaims } from './claims.js';
import { Rejection } from './dialect.js';

const MAX_REPLY_BYTES = 1024 * 1024;

export interface RequestOptions {
  readonly method?: string;
  readonly headers?: Record<string, string> | Headers;
  readonly body?: unknown;
}

interface Reply {
  readonly status: number;
  readonly type: string;
  readonly text: string;
}

/** Servers quote codes and tokens in their descriptions, so nothing but a well-formed error code is ever logged. */
export const loggableCode = (code: unknown): string | undefined =>
  typeof code === 'string' && /^[a-z_]{1,50}$/i.test(code) ? code : undefined;

/** Every request to the server goes through here: bounded in time and size, and never redirected. */
export class OAuth2HttpClient {
  #dispatcher: Dispatcher | undefined;

  constructor(private readonly settings: OutboundSettings) {}

  /** Resolves to the body of a 2xx response. A refused POST is a `Rejection`, and all else a 502 or 503. */
  async request(url: string, options: RequestOptions = {}): Promise<Omit<Reply, 'status'>> {
    const { status, type, text } = await this.send(url, options);
    if (status >= 200 && status < 300) return { type, text };
    const code = loggableCode(parseClaims(text)?.error);
    const hint = code === 'invalid_client' ? '. Check oauth2.client_id, client_secret and client_auth' : '';
    const reason = `${nameOf(url)} answered HTTP ${status}${code ? ` ${code}` : ''}${hint}`;
    const isTransient =
      status >= 500 || status === 429 || code === 'temporarily_unavailable' || code === 'server_error';
    if (isTransient) throw loginServerError(503, reason);
    // A 403 with no error code may come from a firewall.
    const isRefusal = status === 400 || status === 401 || (status === 403 && code !== undefined);
    throw isRefusal && options.method === 'POST' ? new Rejection(reason) : loginServerError(502, reason);
  }

  /** `request` with the signature of `fetch`, for openid-client and jose. */
  readonly fetch = async (url: string, options: RequestOptions): Promise<Response> => {
    const { type, text } = await this.request(url, options);
    return new Response(text, { headers: { 'content-type': type } });
  };

  async send(url: string, { method = 'GET', headers, body }: RequestOptions = {}): Promise<Reply> {
    this.refusePlainHttp(url);
    const { timeout } = this.settings;
    const signal = AbortSignal.timeout(timeout);
    try {
      const response = await request(url, {
        dispatcher: (this.#dispatcher ??= createDispatcher(this.settings)),
        method,
        headers: { ...Object.fromEntries(new Headers(headers)), 'user-agent': 'casgate' },
        body: body instanceof URLSearchParams ? body.toString() : undefined,
        signal,
      });
      const stream = response.body.on('error', () => {});
      const { bytes, whole } = await readBodyStart(stream, MAX_REPLY_BYTES);
      const type = String(response.headers['content-type']);
      if (whole) return { status: response.statusCode, type, text: bytes.toString() };
      stream.destroy();
    } catch (cause) {
      if (signal.aborted)
        throw loginServerError(503, `${nameOf(url)} gave no whole answer within ${timeout} ms (timeout)`);
      throw loginServerError(503, `${nameOf(url)} cannot be reached`, cause);
    }
    throw loginServerError(502, `the response of ${nameOf(url)} is over the limit of ${MAX_REPLY_BYTES} bytes`);
  }

  /** URLs from discovery are not in the configuration, so its check for plain http has not seen them. */
  refusePlainHttp(url: string): void {
    if (!this.settings.allow_http && isPlainHttp(new URL(url)))
      throw loginServerError(502, `${nameOf(url)} is plain http. Use https, or set oauth2.allow_http`);
  }

  async close(): Promise<void> {
    await this.#dispatcher?.close();
  }
}

const nameOf = (url: string): string => url.replace(/[?#].*/s, '');
