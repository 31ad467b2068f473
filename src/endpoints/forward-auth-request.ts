import { isDisguisedOverride } from '../backend/proxy/request-headers.js';
import { siteOf } from '../config/origins.js';
import { foldHeaderName, identityHeaderTest } from '../identity/headers.js';
import { readDestination } from '../http/destination.js';
import { Exchange, type Outcome } from '../http/exchange.js';
import { HttpError } from '../http/http-error.js';
import { headerValues } from '../http/raw-headers.js';
import { isOwnPath, readTarget, type Target } from '../http/target.js';
import type { Site } from '../gateway/site.js';

/** The front proxy must replace these, in exactly this spelling. No proxy can be trusted to find every other. */
const REPLACED = /^(remote-user|x-remote-(user|groups|email|name|proxies|truncated|assertion|proxy-grant))$/i;

const identityTests = new WeakMap<Site, (folded: string) => boolean>();

const badRequest = (reason: string): HttpError => new HttpError(400, 'This request cannot be used.', { reason });

/** The visitor's request that a front proxy asks about. Its response and its log line are those of the proxy's request. */
class OriginalRequest extends Exchange {
  override readonly outcome: Outcome;

  constructor(asking: Exchange, method: string, target: Target) {
    super(asking, asking.id, asking.client, asking.origin, target, asking.sameSite);
    this.method = method;
    this.outcome = asking.outcome;
  }

  /** The body stays with the proxy. */
  override get hasBody(): boolean {
    return false;
  }

  /** The proxy forwards the URL as it came, casgate's parameters and all, so that is the one to authorise. */
  override replaceQuery(): void {}
}

export function readOriginalRequest(asking: Exchange, site: Site): Exchange {
  if (!asking.client.viaTrustedProxy) {
    throw new HttpError(403, 'This address is only for a front proxy.', {
      reason: `${asking.client.address} asked /_casgate/auth, and is not in trusted_proxies`,
    });
  }
  const method = onlyValue(asking, 'x-forwarded-method');
  if (!/^[A-Z_-]{1,30}$/.test(method)) throw badRequest('X-Forwarded-Method is not a method in upper case');
  const target = readCanonical(onlyValue(asking, 'x-forwarded-uri'));
  if (Object.keys(asking.request.headers).some(isDisguisedOverride))
    throw badRequest('a method override is misspelled');
  const destination = readDestination(method, asking.request.headers);
  if (destination && 'target' in destination)
    refuseUnlessCanonical('Destination', destination.writtenPath, destination.target);
  refuseOtherSite(asking, site);
  refuseClaimedIdentity(asking, site);

  return new OriginalRequest(asking, method, target);
}

/** Where there are two, one is the visitor's. */
function onlyValue({ request }: Exchange, name: string): string {
  const values = headerValues(request.rawHeaders, name);
  const [value] = values;
  if (value === undefined || values.length > 1)
    throw badRequest(`the front proxy must send one ${name} header, and sent ${values.length}`);
  return value;
}

/** The app gets a path as the visitor wrote it, so only one that needs no normalising can be authorised. */
function refuseUnlessCanonical(name: string, path: string, target: Target): void {
  const segments = (text: string): number => text.split('/').length;
  if (segments(path) !== segments(target.rawPath) || path.endsWith('/') !== target.rawPath.endsWith('/')) {
    throw badRequest(`the ${name} is not canonical: it holds a dot segment or a repeated slash`);
  }
}

function readCanonical(written: string): Target {
  const target = readTarget(written);
  refuseUnlessCanonical('path', written.replace(/\?.*/s, ''), target);
  if (isOwnPath(target.path)) throw badRequest('the front proxy must send /_casgate/ to casgate, not ask about it');
  return target;
}

/** `Host` chose the site. If that is only casgate's own address, another site's rules would decide. */
function refuseOtherSite({ request, origin }: Exchange, site: Site): void {
  const forwarded = request.headers['x-forwarded-host'];
  if (forwarded === undefined || forwarded === origin.host) return;
  const sites = site.siblings.map(({ settings }) => settings);
  // The scheme says which port may be left out.
  const named = ['https', 'http']
    .map((scheme) => `${scheme}://${String(forwarded).replace(/\.(?=:|$)/, '')}`)
    .flatMap((url) => (URL.canParse(url) ? (siteOf(sites, new URL(url))?.site ?? []) : []));
  if (named.some((settings) => settings !== site.settings))
    throw badRequest('Host and X-Forwarded-Host name different sites');
}

function refuseClaimedIdentity({ request }: Exchange, site: Site): void {
  const isIdentity = identityTests.get(site) ?? identityHeaderTest(site.settings);
  identityTests.set(site, isIdentity);
  // The proxy sets `client_address_header`, which may have a name such as X-Remote-Addr.
  const isReplaced = (name: string): boolean => REPLACED.test(name) || name === site.settings.clientAddressHeader;
  const claimed = Object.keys(request.headers).find((name) => isIdentity(foldHeaderName(name)) && !isReplaced(name));
  if (claimed) throw badRequest(`the visitor sent the identity header ${claimed.slice(0, 100)}`);
}
