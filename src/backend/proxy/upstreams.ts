import { isIP } from 'node:net';
import { buildConnector } from 'undici';
import type { UpstreamAddress } from '../../config/schema/backend.js';
import type { MountSettings } from '../../config/settings.js';
import type { Clock } from '../../telemetry/clock.js';
import { ClientPool } from '../transports/http1/connection-pool.js';
import { InnerAddress } from './url-mapping.js';
import { readIntoPool, SMALLEST_READ } from '../../http/buffer-pool.js';

const CONNECT_TIMEOUT = 5000;
/** How long a dead upstream is passed over before one request tries it again. */
const REST = 3000;
/** Whatever the app's `Keep-Alive` offers: idle connections hold file descriptors after a burst. */
const MAX_IDLE = 5000;
const MAX_RESPONSE_HEADER_BYTES = 64 * 1024;

/** The mark is for tunnels, whose sockets read ahead up to it. */
const READING = { onread: readIntoPool, highWaterMark: SMALLEST_READ };

/** undici takes ECONNRESET for the end of a body that has no length. By RFC 9112, section 8, that body is incomplete. */
function countResetAsFailure(error: NodeJS.ErrnoException): void {
  if (error.code === 'ECONNRESET') error.code = 'UND_ERR_SOCKET';
}

function openPool({ origin, socketPath }: UpstreamAddress, { upstream_options }: MountSettings): ClientPool {
  const { timeout, ca_file } = upstream_options;
  const url = new URL(origin);
  const connect = buildConnector({
    timeout: Math.min(timeout, CONNECT_TIMEOUT),
    socketPath,
    ca: ca_file,
    autoSelectFamily: true,
    ...READING,
  });
  // TLS has no place for an address as a server name.
  const servername = isIP(hostOf(url)) ? undefined : hostOf(url);
  return new ClientPool(origin, {
    headersTimeout: timeout,
    // The relay keeps this time, since undici would count a wait for the client as well.
    bodyTimeout: 0,
    keepAliveMaxTimeout: MAX_IDLE,
    maxHeaderSize: MAX_RESPONSE_HEADER_BYTES,
    connect: (options, done) =>
      connect({ ...options, servername }, (...result) => {
        result[1]?.on('error', countResetAsFailure);
        done(...result);
      }),
  });
}

const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, '');

/** One configuration's connections. Sites that reach the same server in the same way share them. */
export class Pools {
  readonly #byWay = new Map<string, ClientPool>();

  for(address: UpstreamAddress, mount: MountSettings): ClientPool {
    const way = JSON.stringify([address.origin, address.socketPath, mount.upstream_options]);
    if (!this.#byWay.has(way)) this.#byWay.set(way, openPool(address, mount));
    return this.#byWay.get(way)!;
  }

  /** Requests in flight go on. */
  async close(): Promise<void> {
    await Promise.all(Array.from(this.#byWay.values(), (pool) => pool.close()));
  }
}

export class Upstream {
  readonly name: string;
  readonly pool: ClientPool;
  readonly inner: InnerAddress;
  /** undici would otherwise take the TLS name from the Host header, which is the site's. */
  readonly servername: string;
  /** How long a response may pause. */
  readonly idleTimeout: number | undefined;
  /** Zero while it is believed to be well. */
  restsUntil = 0;

  constructor(address: UpstreamAddress, mount: MountSettings, pools: Pools) {
    this.name = address.socketPath ?? address.origin;
    this.inner = new InnerAddress(address, mount);
    this.servername = hostOf(this.inner.url);
    this.idleTimeout = mount.upstream_options.idle_timeout;
    this.pool = pools.for(address, mount);
  }
}

/** A mount's upstreams, taken in turn. */
export class Upstreams {
  readonly all: readonly Upstream[];
  #turn = 0;

  constructor(
    mount: MountSettings,
    pools: Pools,
    private readonly clock: Clock,
  ) {
    this.all = (mount.upstream ?? []).map((address) => new Upstream(address, mount, pools));
  }

  /** When all of the untried ones rest, one is tried anyway. */
  pick(tried: readonly Upstream[] = []): Upstream | undefined {
    const { all } = this;
    if (all.length === 1) return tried.length === 0 ? all[0] : undefined;
    const now = this.clock.monotonic();
    const untried = all.filter((upstream) => !tried.includes(upstream));
    const awake = untried.filter((upstream) => upstream.restsUntil <= now);
    const choices = awake.length > 0 ? awake : untried;
    const chosen = choices[this.#turn++ % choices.length];
    if (chosen?.restsUntil) this.rest(chosen);
    return chosen;
  }

  rest(upstream: Upstream): void {
    upstream.restsUntil = this.clock.monotonic() + REST;
  }
}
