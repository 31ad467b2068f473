import { request, type Dispatcher } from 'undici';
import type { OutboundSettings } from '../../config/schema/outbound.js';
import { isPlainHttp } from '../../config/schema/values.js';
import { readBodyStart } from '../../http/body.js';
import { serverFailure } from '../cas/client.js';
import { createDispatcher } from '../outbound.js';
import { parseClaims } from './claims.js';
import { Rejection } from './dialect.js';

const MAX_REPLY_BYTES = 1024 * 1024;

export interface Question {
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
export class ServerLink {
  #dispatcher: Dispatcher | undefined;

  constructor(private readonly settings: OutboundSettings) {}

  /** The body of a success. A refused POST is a `Rejection`, and all else a 502 or 503. */
  async ask(url: string, question: Question = {}): Promise<Omit<Reply, 'status'>> {
    const { status, type, text } = await this.send(url, question);
    if (status >= 200 && status < 300) return { type, text };
    const code = loggableCode(parseClaims(text)?.error);
    const hint = code === 'invalid_client' ? '. Check oauth2.client_id, client_secret and client_auth' : '';
    const complaint = `${nameOf(url)} answered HTTP ${status}${code ? ` ${code}` : ''}${hint}`;
    const isPassing = status >= 500 || status === 429 || code === 'temporarily_unavailable' || code === 'server_error';
    if (isPassing) throw serverFailure(503, complaint);
    // A bare 403 may be a firewall's.
    const isRefusal = status === 400 || status === 401 || (status === 403 && code !== undefined);
    throw isRefusal && question.method === 'POST' ? new Rejection(complaint) : serverFailure(502, complaint);
  }

  /** `ask`, in the shape that libraries take. */
  readonly fetch = async (url: string, question: Question): Promise<Response> => {
    const { type, text } = await this.ask(url, question);
    return new Response(text, { headers: { 'content-type': type } });
  };

  async send(url: string, { method = 'GET', headers, body }: Question = {}): Promise<Reply> {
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
        throw serverFailure(503, `${nameOf(url)} gave no whole answer within ${timeout} ms (timeout)`);
      throw serverFailure(503, `${nameOf(url)} cannot be reached`, cause);
    }
    throw serverFailure(502, `the answer of ${nameOf(url)} is over the limit of ${MAX_REPLY_BYTES} bytes`);
  }

  /** For the addresses that discovery names, which no check of the configuration has seen. */
  refusePlainHttp(url: string): void {
    if (!this.settings.allow_http && isPlainHttp(new URL(url)))
      throw serverFailure(502, `${nameOf(url)} is plain http. Use https, or set oauth2.allow_http`);
  }

  async close(): Promise<void> {
    await this.#dispatcher?.close();
  }
}

const nameOf = (url: string): string => url.replace(/[?#].*/s, '');
