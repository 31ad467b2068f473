import type { SiteSettings } from '../config/settings.js';
import type { IncomingRequest } from '../http/request.js';
import { SiteHeaders } from '../http/response/site-headers.js';
import type { EndpointTable } from './endpoint.js';

type Compress = (incoming: IncomingRequest) => void;

/** What a site's settings do to each of its responses: `hsts`, `response_headers`, `compress` and framing. */
export class SiteResponses {
  readonly #hsts: string | undefined;
  readonly #headers: Readonly<Record<'content' | 'loginEndpoint' | 'otherEndpoint', SiteHeaders>> | undefined;

  private constructor(
    { hsts, response_headers: entries, session }: SiteSettings,
    private readonly endpoints: EndpointTable,
    private readonly compress: Compress | undefined,
  ) {
    const valueOf = (lowerName: string): string | undefined =>
      entries.find(([name]) => name.toLowerCase() === lowerName)?.[1];
    if (hsts && !valueOf('strict-transport-security')) this.#hsts = `max-age=${Math.floor(hsts / 1000)}`;
    const isFramed = session.same_site === 'none';
    if (entries.length === 0 && !isFramed) return;

    const stated = /\bframe-ancestors[ -+\--:<-~]*/i.exec(valueOf('content-security-policy') ?? '')?.[0];
    const frameAncestors = isFramed ? (stated ?? '') : undefined;
    // Other origins must not read who is signed in, or the admin page's form token.
    const withoutCors = entries.filter(([name]) => !/^access-control-/i.test(name));
    this.#headers = {
      content: new SiteHeaders(entries, frameAncestors),
      loginEndpoint: new SiteHeaders(withoutCors, frameAncestors),
      otherEndpoint: new SiteHeaders(withoutCors),
    };
  }

  static async open(settings: SiteSettings, endpoints: EndpointTable): Promise<SiteResponses> {
    const compression = settings.compress ? await import('../http/response/compression/compress.js') : undefined;
    return new SiteResponses(settings, endpoints, compression?.compressResponse);
  }

  /** `path` is absent for a request that reaches no pipeline. */
  prepare(incoming: IncomingRequest, isHttps: boolean, path?: string): void {
    const { response } = incoming;
    if (this.#hsts && isHttps) response.setHeader('Strict-Transport-Security', this.#hsts);
    if (!this.#headers && !this.compress) return;
    const endpoint = path === undefined ? undefined : this.endpoints.find(path);
    const kind = endpoint ? (endpoint.mayBeFramed ? 'loginEndpoint' : 'otherEndpoint') : 'content';
    response.siteHeaders = this.#headers?.[kind];
    // The endpoints' pages hold tokens next to text from the URL, which their compressed length would give away (BREACH).
    if (!endpoint) this.compress?.(incoming);
  }
}
