// This folder is HTTP itself, with no sites or users: requests, the response writer, paths, cookies and addresses.
import { readBodyStart, tooLarge, type BodyStart } from './body.js';
import type { Client } from './client.js';
import { cookieName, cookieValues, setCookieLine, type SameSite } from './cookies.js';
import type { HttpRequest, IncomingRequest, Upgrade } from './request.js';
import type { ResponseWriter } from './response/writer.js';
import type { Target } from './target.js';

/** What the access log says of a request. */
export interface Outcome {
  user?: string;
  /** The name under which a password file let the request in. */
  account?: string;
  decision?: string;
  rule?: { readonly file: string; readonly line?: number; readonly text: string };
  /** Why it failed. */
  reason?: string;
}

/** One request to a known site, and its response. */
export class Exchange {
  readonly request: HttpRequest;
  readonly response: ResponseWriter;
  readonly upgrade: Upgrade | undefined;
  readonly outcome: Outcome = {};
  method: string;
  /** What has been read of the body, which a back end must get first. A kept form brings its own `type`. */
  body: (BodyStart & { type?: string }) | undefined;
  /** The path in WebDAV's `Destination` header, once it has been authorised. */
  destination: Target | undefined;
  #target: Target;
  #awaitsContinue: boolean;

  constructor(
    incoming: IncomingRequest,
    readonly id: string,
    readonly client: Client,
    /** The site's configured URL or alias that the request came to. Of the request it has at most a wildcard's label. */
    readonly origin: URL,
    target: Target,
    /** The site's `session.same_site`. */
    readonly sameSite: SameSite,
  ) {
    this.#target = target;
    this.request = incoming.request;
    this.response = incoming.response;
    this.upgrade = incoming.upgrade;
    this.method = incoming.request.method ?? '';
    this.#awaitsContinue = incoming.awaitsContinue ?? false;
  }

  get target(): Target {
    return this.#target;
  }

  /**
   * Takes casgate's own parameters out of the query that the rules and the app get. This does nothing in forward-auth,
   * where the app gets the URL from the front proxy. The path never changes: it has been routed and logged.
   */
  replaceQuery(search: string): void {
    this.#target = { ...this.#target, search };
  }

  get isRead(): boolean {
    return this.method === 'GET' || this.method === 'HEAD';
  }

  get hasBody(): boolean {
    const { headers, stream } = this.request;
    if (headers['content-length'] !== undefined) return headers['content-length'] !== '0';
    return stream ? !stream.endAfterHeaders : headers['transfer-encoding'] !== undefined;
  }

  /** Tells a waiting client to send its body. Refusals come first, so that nobody uploads in vain. */
  sendContinue(): void {
    if (this.#awaitsContinue && !this.response.headersSent) this.response.writeContinue();
    this.#awaitsContinue = false;
  }

  /** Reads the start of the body, and keeps it for the back end. */
  async peekBody(
    limit: number,
    wantsMore?: (chunks: readonly Buffer[]) => boolean,
    signal?: AbortSignal,
  ): Promise<BodyStart> {
    const seen = this.body?.bytes ?? Buffer.alloc(0);
    if (this.body && (this.body.whole || seen.length > limit)) return this.body;
    if (!this.hasBody) return { bytes: seen, whole: true };
    this.sendContinue();
    const { bytes, whole } = await readBodyStart(this.request, limit - seen.length, wantsMore, signal);
    // A paused body would block the next request on this connection.
    if (!whole) this.response.onClose(() => this.request.resume());
    return (this.body = { bytes: Buffer.concat([seen, bytes]), whole });
  }

  async readBody(limit: number): Promise<Buffer> {
    if (Number(this.request.headers['content-length']) > limit) throw tooLarge(limit);
    const { bytes, whole } = await this.peekBody(limit);
    if (!whole || bytes.length > limit) throw tooLarge(limit);
    return bytes;
  }

  /** The values of one of casgate's cookies. */
  cookies(baseName: string): string[] {
    return cookieValues(this.request.headers.cookie, cookieName(baseName, this.origin.protocol === 'https:'));
  }

  /** For a cookie that grants nothing. It is never `Strict`, since it must come back from the login server's site. */
  setCookie(baseName: string, value: string, seconds?: number): void {
    this.#setCookie(baseName, value, seconds, this.sameSite === 'none' ? 'none' : 'lax');
  }

  setSessionCookie(baseName: string, token: string): void {
    this.#setCookie(baseName, token, undefined, this.sameSite);
  }

  #setCookie(baseName: string, value: string, seconds: number | undefined, sameSite: SameSite): void {
    const line = setCookieLine(baseName, value, this.origin.protocol === 'https:', seconds, sameSite);
    this.response.appendHeader('Set-Cookie', line);
    // In a frame, a browser that blocks third-party cookies keeps only this one. Others also share the first between tabs.
    const mayBeInFrame = sameSite === 'none' && (this.request.headers['sec-fetch-dest'] ?? 'document') !== 'document';
    if (mayBeInFrame) this.response.appendHeader('Set-Cookie', `${line}; Partitioned`);
  }

  clearCookie(baseName: string): void {
    if (this.cookies(baseName).length > 0) this.setCookie(baseName, '', 0);
  }

  /** A whole URL on this site. */
  urlOf(target: Target | string): string {
    return this.origin.origin + (typeof target === 'string' ? target : target.rawPath + target.search);
  }
}
