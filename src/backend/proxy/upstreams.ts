import { LRUCache } from 'lru-cache';
import type { ProxyMember } from '../../apache/resources.js';
import type { UpstreamAddress } from '../../config/schema/upstream-address.js';
import type { MountSettings } from '../../config/settings.js';
import type { Clock } from '../../telemetry/clock.js';
import { openTransport } from '../transports/open-transport.js';
import type { Transport } from '../transports/transport.js';
import type { Route } from './sticky-session.js';
import { UrlMapping, type UpstreamSettings } from './url-mapping.js';

/** How long an unreachable upstream is passed over before one request tries it again. */
const RETRY_AFTER = 3000;
/** Past this, the computed upstream that was used longest ago keeps no idle connection. */
const MAX_COMPUTED = 256;

interface TransportTable {
  get(key: string): Transport | undefined;
  set(key: string, transport: Transport): unknown;
}

function findOrOpen(table: TransportTable, address: UpstreamAddress, settings: UpstreamSettings): Transport {
  const key = JSON.stringify([address.origin, address.socketPath, settings.upstream_options]);
  const transport = table.get(key) ?? openTransport(address, settings.upstream_options);
  table.set(key, transport);
  return transport;
}

/** One configuration's transports. Sites that reach the same server with the same options share its connections. */
export class Transports {
  readonly #configured = new Map<string, Transport>();
  readonly #computed = new LRUCache<string, Transport>({ max: MAX_COMPUTED, dispose: (evicted) => evicted.close() });

  /** For addresses that requests have a part in. */
  readonly computed = {
    for: (address: UpstreamAddress, settings: UpstreamSettings) => findOrOpen(this.#computed, address, settings),
  };

  for(address: UpstreamAddress, settings: UpstreamSettings): Transport {
    return findOrOpen(this.#configured, address, settings);
  }

  /** Requests in flight go on. */
  close(): void {
    for (const transport of this.#configured.values()) transport.close();
    this.#computed.clear();
  }
}

type Membership = Pick<ProxyMember, 'loadFactor' | 'rank' | 'route' | 'fallbackRoute' | 'upgrade'>;

export class Upstream {
  readonly name: string;
  readonly transport: Transport;
  readonly mapping: UrlMapping;
  readonly options: MountSettings['upstream_options'];
  /** On the monotonic clock. Zero while it is believed to be up. */
  downUntil = 0;
  /** Grows while others are chosen. The upstream with the most is next. */
  credit = 0;

  constructor(
    address: UpstreamAddress,
    mount: UpstreamSettings,
    transports: Pick<Transports, 'for'>,
    readonly membership: Membership = {},
  ) {
    this.name = address.socketPath ?? address.origin;
    this.mapping = new UrlMapping(address, mount);
    this.options = mount.upstream_options;
    this.transport = transports.for(address, mount);
  }

  mayUpgradeTo(protocol: string | undefined): boolean {
    const { upgrade = '*' } = this.membership;
    return upgrade === '*' || (upgrade !== '' && upgrade === protocol?.toLowerCase());
  }
}

/** Picks among upstreams by weighted round robin, in the order of Apache's `byrequests`. */
export class Balancer {
  constructor(
    readonly upstreams: readonly Upstream[],
    private readonly clock: Clock,
  ) {}

  /** When all of the untried ones are down, one is tried anyway. */
  pick(tried: readonly Upstream[] = [], route?: Route): Upstream | undefined {
    const all = this.upstreams;
    if (all.length === 1) return tried.length === 0 ? all[0] : undefined;
    const now = this.clock.monotonic();
    const untried = all.filter((upstream) => !tried.includes(upstream));
    const up = untried.filter((upstream) => upstream.downUntil <= now);
    const holder = route && withRoute(all, route.name);
    const routed = holder && (up.includes(holder) ? holder : withRoute(up, holder.membership.fallbackRoute));
    const others = holder && route.isRequired ? untried.filter((one) => one === holder) : up.length > 0 ? up : untried;
    const chosen = routed ?? nextOf(others);
    // Only this request tries one that was down, until it has responded.
    if (chosen?.downUntil) this.markDown(chosen);
    return chosen;
  }

  markDown(upstream: Upstream): void {
    upstream.downUntil = this.clock.monotonic() + RETRY_AFTER;
  }
}

const withRoute = (upstreams: readonly Upstream[], route: string | undefined): Upstream | undefined =>
  upstreams.find(({ membership }) => route !== undefined && membership.route === route);

const rankOf = ({ membership }: Upstream): number => membership.rank ?? 0;

function nextOf(upstreams: readonly Upstream[]): Upstream | undefined {
  const lowestRank = Math.min(...upstreams.map(rankOf));
  let next: Upstream | undefined;
  let total = 0;
  for (const upstream of upstreams) {
    if (rankOf(upstream) !== lowestRank) continue;
    const { loadFactor = 1 } = upstream.membership;
    upstream.credit += loadFactor;
    total += loadFactor;
    if (!next || upstream.credit > next.credit) next = upstream;
  }
  if (next) next.credit -= total;
  return next;
}
