import type { UpstreamAddress } from '../../config/schema/upstream-address.js';
import type { MountSettings } from '../../config/settings.js';
import type { Clock } from '../../telemetry/clock.js';
import { openTransport } from '../transports/open-transport.js';
import type { Transport } from '../transports/transport.js';
import { UrlMapping, type UpstreamSettings } from './url-mapping.js';

/** How long an unreachable upstream is passed over before one request tries it again. */
const RETRY_AFTER = 3000;

/** One configuration's transports. Sites that reach the same server with the same options share its connections. */
export class Transports {
  readonly #byOptions = new Map<string, Transport>();

  for(address: UpstreamAddress, { upstream_options }: UpstreamSettings): Transport {
    const key = JSON.stringify([address.origin, address.socketPath, upstream_options]);
    const transport = this.#byOptions.get(key) ?? openTransport(address, upstream_options);
    this.#byOptions.set(key, transport);
    return transport;
  }

  /** Requests in flight go on. */
  close(): void {
    for (const transport of this.#byOptions.values()) transport.close();
  }
}

export class Upstream {
  readonly name: string;
  readonly transport: Transport;
  readonly mapping: UrlMapping;
  readonly options: MountSettings['upstream_options'];
  /** On the monotonic clock. Zero while it is believed to be up. */
  downUntil = 0;

  constructor(address: UpstreamAddress, mount: UpstreamSettings, transports: Pick<Transports, 'for'>) {
    this.name = address.socketPath ?? address.origin;
    this.mapping = new UrlMapping(address, mount);
    this.options = mount.upstream_options;
    this.transport = transports.for(address, mount);
  }
}

/** Picks among upstreams by round robin. */
export class Balancer {
  #turn = 0;

  constructor(
    readonly upstreams: readonly Upstream[],
    private readonly clock: Clock,
  ) {}

  /** When all of the untried ones are down, one is tried anyway. */
  pick(tried: readonly Upstream[] = []): Upstream | undefined {
    const all = this.upstreams;
    if (all.length === 1) return tried.length === 0 ? all[0] : undefined;
    const now = this.clock.monotonic();
    const untried = all.filter((upstream) => !tried.includes(upstream));
    const up = untried.filter((upstream) => upstream.downUntil <= now);
    const choices = up.length > 0 ? up : untried;
    const chosen = choices[this.#turn++ % choices.length];
    // Only this request tries one that was down, until it has responded.
    if (chosen?.downUntil) this.markDown(chosen);
    return chosen;
  }

  markDown(upstream: Upstream): void {
    upstream.downUntil = this.clock.monotonic() + RETRY_AFTER;
  }
}
