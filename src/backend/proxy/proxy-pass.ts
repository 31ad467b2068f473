// The back end of Apache's `ProxyPass`, `ProxyPassMatch` and `[P]`.
import type { ProxyMember, ProxyResource, ResponseDirectives } from '../../apache/resources.js';
import type { MountSettings } from '../../config/settings.js';
import { withoutHeaders, type RawHeaders } from '../../http/raw-headers.js';
import type { Clock } from '../../telemetry/clock.js';
import type { Forwarding } from './forwarding.js';
import { reverseMappingOf } from './proxy-pass-reverse.js';
import { requestedRoute } from './sticky-session.js';
import { Balancer, Upstream, type Transports } from './upstreams.js';

const ADDED_HEADERS = ['x-forwarded-for', 'x-forwarded-host', 'x-forwarded-proto'];

interface CachedBalancer extends Pick<ProxyResource, 'preserveHost' | 'tls'> {
  readonly balancer: Balancer;
}

/** One site's balancers for its directives, each made at its first request. */
export class ProxyPassBalancers {
  /** Sections can give the same members different settings. */
  readonly #byMembers = new WeakMap<readonly ProxyMember[], CachedBalancer[]>();

  constructor(
    private readonly siteUrl: URL,
    private readonly transports: Transports,
    private readonly clock: Clock,
  ) {}

  for(resource: ProxyResource, mount: MountSettings): Balancer {
    const { members, preserveHost, tls } = resource;
    const cached = this.#byMembers.get(members) ?? [];
    const known = cached.find((entry) => entry.preserveHost === preserveHost && entry.tls === tls);
    if (known) return known.balancer;
    const upstreams = members.map((member) => this.#upstreamOf(member, resource, mount));
    const balancer = new Balancer(upstreams, this.clock);
    this.#byMembers.set(members, [...cached, { preserveHost, tls, balancer }]);
    return balancer;
  }

  #upstreamOf(member: ProxyMember, { preserveHost, tls }: ProxyResource, mount: MountSettings): Upstream {
    const defaults = mount.upstream_options;
    const upstream_options = {
      ...defaults,
      timeout: member.timeout ?? defaults.timeout,
      secret: member.secret ?? defaults.secret,
      packetSize: member.packetSize,
      ca_file: tls?.authorities ?? defaults.ca_file,
      // Whoever names the authorities in YAML wants them used.
      checks: tls && defaults.ca_file ? { ...tls.checks, chain: true } : tls?.checks,
      clientCertificate: tls?.clientCertificate,
      // As Apache, which asks for the name that it sends as `Host`.
      server_name: defaults.server_name ?? (preserveHost ? serverNameOf(this.siteUrl) : undefined),
      // Apache changes `Host` for HTTP only.
      preserve_host: preserveHost || !member.address.origin.startsWith('http'),
      strip_prefix: false,
    };
    const transports = member.isComputed ? this.transports.computed : this.transports;
    return new Upstream(member.address, { prefix: '', upstream_options }, transports, member);
  }
}

const serverNameOf = ({ hostname }: URL): string | undefined => (/^[\d.]+$|^\[/.test(hostname) ? undefined : hostname);

function requestHeadersFor({ exchange, headers }: Forwarding, { addsHeaders = true, via }: ProxyResource): RawHeaders {
  const { origin, request } = exchange;
  const sent = addsHeaders
    ? [...headers, 'X-Forwarded-Server', origin.hostname]
    : withoutHeaders(headers, ADDED_HEADERS);
  if (via === 'on' || via === 'full') sent.push('Via', `${request.httpVersion} ${origin.host}`);
  return via === 'block' ? withoutHeaders(sent, ['via']) : sent;
}

export function proxyPassForwarding(forwarding: Forwarding, resource: ProxyResource): Forwarding {
  const { upstreamPath, reverse, stickySession, routedDirectives, needsBodyLength } = resource;
  // The new keys come first: on Node 20, adding a key after a spread is many times slower.
  return {
    upstreamPath,
    reverseMapping: reverseMappingOf(reverse),
    route: stickySession && requestedRoute(forwarding.exchange, stickySession),
    routedDirectives,
    needsBodyLength,
    ...forwarding,
    headers: requestHeadersFor(forwarding, resource),
  };
}

export function responseDirectivesFor(
  { responseDirectives, routedDirectives, route }: Forwarding,
  { membership }: Upstream,
): ResponseDirectives | undefined {
  const routed = routedDirectives?.get(membership.route ?? '');
  return routed ? routed[route?.name === membership.route ? 'kept' : 'changed'] : responseDirectives;
}
