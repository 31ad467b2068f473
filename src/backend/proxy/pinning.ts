// An upstream connection that NTLM or Negotiate signs in is pinned: only the same visitor uses it, over the same client
// connection.
import type { EventEmitter } from 'node:events';
import { authenticatesConnection, continuesHandshake } from '../../http/connection-auth.js';
import type { Exchange } from '../../http/exchange.js';
import type { RawHeaders } from '../../http/raw-headers.js';
import type { Transport } from '../transports/transport.js';

/** For one client connection, which a front proxy may share among many people. Past this the oldest is closed. */
const MAX_PINS = 32;

interface Pin {
  readonly visitor: string;
  readonly shared: Transport;
  readonly own: Transport;
}

const pinsByConnection = new WeakMap<EventEmitter, Pin[]>();

/** Who casgate takes the client for. Both are absent for an anonymous visitor. */
export interface PinOwner {
  readonly user: string | undefined;
  readonly sessionId: string | undefined;
}

/** One request's view of the pins of its client connection. */
export class Pinning {
  private constructor(
    private readonly pins: Pin[],
    private readonly visitor: string,
    private readonly authenticates: boolean,
    /** Behind a front proxy, nothing tells two anonymous visitors at one address apart. */
    private readonly lastsOneHandshake: boolean,
  ) {}

  /** Absent for most requests. `headers` are those that the app will get. */
  static of(exchange: Exchange, headers: RawHeaders, { user, sessionId }: PinOwner): Pinning | undefined {
    const { request, response, client, origin } = exchange;
    const { connection } = response;
    const authenticates = request.headers.authorization !== undefined && authenticatesConnection(headers);
    const pins = pinsByConnection.get(connection) ?? (authenticates ? startPins(connection) : undefined);
    const lastsOneHandshake = client.viaTrustedProxy && user === undefined;
    if (!pins || (lastsOneHandshake && !authenticates)) return undefined;
    const visitor = JSON.stringify([origin.origin, client.address, user, sessionId]);
    return new Pinning(pins, visitor, authenticates, lastsOneHandshake);
  }

  has(shared: Transport): boolean {
    return this.#find(shared) !== undefined;
  }

  /** The transport that this request must take in place of the shared one. */
  transportFor(shared: Transport): Transport {
    const pin = this.#find(shared);
    if (pin || !this.authenticates) return pin?.own ?? shared;
    const own = shared.openPrivate();
    if (this.pins.push({ visitor: this.visitor, shared, own }) > MAX_PINS) this.pins.shift()?.own.close();
    return own;
  }

  onHead(shared: Transport, status: number, headers: RawHeaders): void {
    if (this.lastsOneHandshake && !continuesHandshake(status, headers)) this.remove(shared);
  }

  remove(shared: Transport): void {
    const pin = this.#find(shared);
    if (!pin) return;
    this.pins.splice(this.pins.indexOf(pin), 1);
    pin.own.close();
  }

  #find(shared: Transport): Pin | undefined {
    return this.pins.find((pin) => pin.shared === shared && pin.visitor === this.visitor);
  }
}

function startPins(connection: EventEmitter): Pin[] {
  const pins: Pin[] = [];
  pinsByConnection.set(connection, pins);
  connection.once('close', () => pins.splice(0).forEach(({ own }) => own.close()));
  return pins;
}
