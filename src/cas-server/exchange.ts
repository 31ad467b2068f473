import type { IncomingMessage } from 'node:http';
import { sendRedirect } from '../pages/layout.js';
import { readBody } from '../http/body.js';
import { cookieName, cookieValues, setCookieLine } from '../http/cookies.js';
import type { ResponseWriter } from '../http/response/writer.js';
import type { Realm } from './realm.js';

const MAX_FORM_BYTES = 128 * 1024;

type CookieBaseName = 'session' | 'form';

/** One request and its response. */
export class Exchange {
  private constructor(
    readonly realm: Realm,
    readonly request: IncomingMessage,
    readonly response: ResponseWriter,
    readonly query: URLSearchParams,
    readonly form: URLSearchParams,
  ) {}

  static async read(realm: Realm, request: IncomingMessage, response: ResponseWriter): Promise<Exchange> {
    const query = new URLSearchParams(request.url?.replace(/^[^?]*/, ''));
    const form = new URLSearchParams((await readBody(request, MAX_FORM_BYTES)).toString());
    return new Exchange(realm, request, response, query, form);
  }

  get isPost(): boolean {
    return this.request.method === 'POST';
  }

  get address(): string {
    return this.request.socket.remoteAddress ?? '';
  }

  /** From the query, or else the form. */
  parameter(name: string): string | undefined {
    return this.query.get(name) ?? this.form.get(name) ?? undefined;
  }

  /** For `renew` and `gateway` being present is what counts, so `renew=false` renews. */
  has(name: string): boolean {
    return this.parameter(name) !== undefined;
  }

  cookies(baseName: CookieBaseName): string[] {
    return cookieValues(this.request.headers.cookie, cookieName(this.#qualify(baseName), this.#secure));
  }

  /** An empty value removes the cookie. */
  setCookie(baseName: CookieBaseName, value: string): void {
    const line = setCookieLine(this.#qualify(baseName), value, this.#secure, value === '' ? 0 : undefined);
    this.response.appendHeader('Set-Cookie', line);
  }

  redirect(location: string): void {
    sendRedirect(this.response, location, this.isPost ? 303 : 302);
  }

  get #secure(): boolean {
    return this.realm.options.tls !== undefined;
  }

  // Browsers share cookies between the ports of a host, where other servers of this kind may run.
  #qualify(baseName: CookieBaseName): string {
    return `cas_${baseName}_${this.request.socket.localPort}`;
  }
}

export type Handler = (exchange: Exchange) => void | Promise<void>;
