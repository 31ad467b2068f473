import { lookup } from 'node:dns';
import type { LookupFunction } from 'node:net';
import { Agent, request } from 'undici';

const TIME_LIMIT = 5000;

// Browsers resolve every name under .localhost to loopback; not every system resolver does.
const lookUpLikeBrowser: LookupFunction = (host, options, found) =>
  lookup(host.endsWith('.localhost') ? 'localhost' : host, options, found);

/** The server's own requests to services: proxy callbacks and single logout. Redirects are not followed. */
export class CallbackClient {
  readonly #agent: Agent;

  constructor(ca: string | undefined) {
    this.#agent = new Agent({ connect: { ca, lookup: lookUpLikeBrowser, timeout: TIME_LIMIT }, connections: 8 });
  }

  /** A GET, or a POST of the form. Resolves to the response's status. */
  async send(url: string, form?: Record<string, string>): Promise<number> {
    const post = form && {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: new URLSearchParams(form).toString(),
    };
    const options = { dispatcher: this.#agent, signal: AbortSignal.timeout(TIME_LIMIT), reset: true, ...post };
    const { statusCode, body } = await request(url, options);
    await body.dump();
    return statusCode;
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }
}
