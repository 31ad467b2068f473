import type { Socket } from 'node:net';
import type { Settings } from '../../config/settings.js';
import { canonicalAddress, inNetworks } from '../../http/address.js';
import { HttpError } from '../../http/http-error.js';
import type { Log } from '../../telemetry/log.js';
import type { ClientConnection } from './protocol.js';
import type { Descriptors } from './descriptors.js';
import { noteAcceptedConnection } from './accepted-connections.js';

const [CHECK_INTERVAL, DRAIN_INTERVAL] = [1000, 100];
/** So many connections over a limit may stay for so long, to be told why. Further ones are dropped. */
const [MAX_REFUSED, REFUSED_FOR] = [200, 3000];
/** At shutdown, a client that has been silent this long is not about to send. */
const IDLE_AT_SHUTDOWN = 1000;

const over = (status: number, message: string, reason: string): HttpError =>
  new HttpError(status, `${message} Try again in a moment.`, { reason, headers: { 'Retry-After': '5' } });

type ConnectionSettings = Pick<Settings, 'limits' | 'trusted_proxies'>;

export interface AcceptedConnection {
  /** Beneath any TLS. */
  readonly socket: Socket;
  /** The peer's, or the one in its PROXY header. In canonical form, and empty if unknown. */
  address: string;
  /** The peer that sent a PROXY header. */
  proxy?: string;
  refusal: HttpError | undefined;
  age: number;
  /** Absent during a PROXY header and a TLS handshake. */
  http?: ClientConnection;
}

/** Every client connection of this process: counts them, applies the limits and timeouts, and drains them at shutdown. */
export class Connections {
  readonly #all = new Set<AcceptedConnection>();
  readonly #byAddress = new Map<string, number>();
  #refused = 0;
  #dropped = 0;
  #timer = setInterval(() => this.#check(CHECK_INTERVAL), CHECK_INTERVAL).unref();
  #onDrained: (() => void) | undefined;

  constructor(
    private settings: ConnectionSettings,
    private readonly log: Log,
    private readonly descriptors?: Descriptors,
  ) {}

  get count(): number {
    return this.#all.size - this.#refused;
  }

  /** How many have a request that still waits for its response. */
  get busy(): number {
    return [...this.#all].filter(({ http }) => http?.state === 'busy').length;
  }

  /** Returns nothing if the connection was dropped. */
  add(socket: Socket): AcceptedConnection | undefined {
    noteAcceptedConnection();
    const action = this.descriptors?.checkNewConnection();
    if (action === 'drop') return void socket.destroy();
    const address = canonicalAddress(socket.remoteAddress ?? '') ?? '';
    const refusal = this.#overload(action === 'refuse') ?? this.#overAddressLimit(address);
    if (this.#dropIfTooManyRefused(socket, refusal)) return undefined;
    const connection = { socket, address, refusal, age: 0 };
    this.#all.add(connection);
    this.#addToCount(connection, 1);
    socket.once('close', () => {
      this.#all.delete(connection);
      this.#addToCount(connection, -1);
    });
    return connection;
  }

  /** Counts a connection under the address in its PROXY header from now on. False if it was dropped. */
  setSource(connection: AcceptedConnection, address: string): boolean {
    const refusal = connection.refusal ? undefined : this.#overAddressLimit(address);
    if (this.#dropIfTooManyRefused(connection.socket, refusal)) return false;
    this.#addToCount(connection, -1);
    [connection.proxy, connection.address] = [connection.address, address];
    // The time to receive a refusal starts now.
    if (refusal) [connection.refusal, connection.age] = [refusal, 0];
    this.#addToCount(connection, 1);
    return true;
  }

  isTrusted(address: string): boolean {
    return inNetworks(address, this.settings.trusted_proxies);
  }

  /** A PROXY header speaks for every later request, so its connection cannot outlast the trust in its sender. */
  configure(settings: ConnectionSettings): void {
    this.settings = settings;
    for (const { socket, proxy } of this.#all) {
      if (proxy === undefined || this.isTrusted(proxy)) continue;
      const reason = 'the sender of its PROXY header is no longer in trusted_proxies';
      this.log.warn({ address: proxy, reason }, 'connection closed');
      socket.destroy();
    }
  }

  setProtocol(connection: AcceptedConnection, http: ClientConnection): void {
    connection.http = http;
    if (this.#onDrained) http.drain();
  }

  /** Resolves when nothing is left but WebSockets and event streams. */
  drain(): Promise<void> {
    clearInterval(this.#timer);
    this.#timer = setInterval(() => this.#check(DRAIN_INTERVAL), DRAIN_INTERVAL);
    for (const { http } of this.#all) http?.drain();
    return new Promise((resolve) => (this.#onDrained = resolve));
  }

  close(): void {
    clearInterval(this.#timer);
    for (const { socket, http } of this.#all) {
      http?.abort?.();
      socket.destroy();
    }
    this.#onDrained?.();
  }

  #addToCount({ address, refusal }: AcceptedConnection, step: number): void {
    const count = (this.#byAddress.get(address) ?? 0) + step;
    if (refusal) this.#refused += step;
    else if (count > 0) this.#byAddress.set(address, count);
    else this.#byAddress.delete(address);
  }

  #dropIfTooManyRefused(socket: Socket, refusal: HttpError | undefined): boolean {
    if (!refusal || this.#refused < MAX_REFUSED) return false;
    this.#dropped++;
    socket.destroy();
    return true;
  }

  #overload(lacksDescriptors: boolean): HttpError | undefined {
    const { connections } = this.settings.limits;
    const overloaded = (reason: string): HttpError => over(503, 'The gateway has too many connections.', reason);
    if (this.count >= connections) return overloaded(`over limits.connections (${connections})`);
    if (lacksDescriptors) return overloaded(`near the limit of open file descriptors (${this.descriptors?.limit})`);
    return undefined;
  }

  #overAddressLimit(address: string): HttpError | undefined {
    const limit = this.settings.limits.connections_per_address;
    if ((this.#byAddress.get(address) ?? 0) < limit || this.isTrusted(address)) return undefined;
    return over(429, 'Too many connections come from your address.', `over limits.connections_per_address (${limit})`);
  }

  #check(elapsed: number): void {
    for (const connection of this.#all) {
      const { socket, refusal, http } = connection;
      connection.age += elapsed;
      http?.check(elapsed);
      const maxAge = refusal ? REFUSED_FOR : http ? Infinity : this.settings.limits.header_timeout;
      const isIdleAtShutdown = this.#onDrained && (http?.idleFor ?? connection.age) >= IDLE_AT_SHUTDOWN;
      if (connection.age > maxAge || isIdleAtShutdown) socket.destroy();
    }
    if (this.#dropped > 0) this.log.error({ count: this.#dropped }, 'connections far over the limits were dropped');
    this.#dropped = 0;
    if (this.#onDrained && [...this.#all].every(({ http }) => http?.state === 'streaming')) {
      this.#onDrained();
    }
  }
}
