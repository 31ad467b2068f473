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

export interface AcceptedConnection {
  /** Beneath any TLS. */
  readonly socket: Socket;
  readonly refusal: HttpError | undefined;
  age: number;
  /** Absent during a TLS handshake. */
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
    public settings: Pick<Settings, 'limits' | 'trusted_proxies'>,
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
    const refusal = this.#refusalFor(address, action === 'refuse');
    if (refusal && this.#refused >= MAX_REFUSED) {
      this.#dropped++;
      return void socket.destroy();
    }
    const connection = { socket, refusal, age: 0 };
    const addToCount = (step: number): void => {
      const count = (this.#byAddress.get(address) ?? 0) + step;
      if (refusal) this.#refused += step;
      else if (count > 0) this.#byAddress.set(address, count);
      else this.#byAddress.delete(address);
    };
    this.#all.add(connection);
    addToCount(1);
    socket.once('close', () => {
      this.#all.delete(connection);
      addToCount(-1);
    });
    return connection;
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
    for (const { socket } of this.#all) socket.destroy();
    this.#onDrained?.();
  }

  #refusalFor(address: string, lacksDescriptors: boolean): HttpError | undefined {
    const { limits, trusted_proxies } = this.settings;
    const over = (status: number, message: string, reason: string): HttpError =>
      new HttpError(status, `${message} Try again in a moment.`, { reason, headers: { 'Retry-After': '5' } });
    const overloaded = (reason: string): HttpError => over(503, 'The gateway has too many connections.', reason);
    if (this.count >= limits.connections) return overloaded(`over limits.connections (${limits.connections})`);
    if (lacksDescriptors) return overloaded(`near the limit of open file descriptors (${this.descriptors?.limit})`);
    const isOver = (this.#byAddress.get(address) ?? 0) >= limits.connections_per_address;
    if (!isOver || inNetworks(address, trusted_proxies)) return undefined;
    const reason = `over limits.connections_per_address (${limits.connections_per_address})`;
    return over(429, 'Too many connections come from your address.', reason);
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
