import type { Socket } from 'node:net';
import { Client } from 'undici';
import type { Connector } from '../connector.js';
import { asTransportError } from './errors.js';

const CLIENT_OPTIONS = {
  // The proxy enforces these timeouts.
  headersTimeout: 0,
  bodyTimeout: 0,
  // Whatever the app's `Keep-Alive` offers, since idle connections hold file descriptors after a burst.
  keepAliveMaxTimeout: 5000,
  maxHeaderSize: 64 * 1024,
};

/**
 * The connector alone knows the address, and whether it has TLS. Given an https origin, undici would take the TLS
 * server name from each request's `Host`, and connect anew whenever that changed.
 */
const PLACEHOLDER_ORIGIN = 'http://upstream.invalid';

/** One connection to an upstream. It connects when a request needs it. */
export class Connection {
  readonly client: Client;
  socket: Socket | undefined;

  constructor(connector: Connector) {
    this.client = new Client(PLACEHOLDER_ORIGIN, {
      ...CLIENT_OPTIONS,
      connect: (_options, done) =>
        void connector.connect().then(
          (socket) => done(null, (this.socket = socket)),
          // Wrapped, because undici would try again for ever after some codes, such as a wrong name in a certificate.
          (error: Error) => done(asTransportError(error), null),
        ),
    });
  }
}

/**
 * The connections to one upstream. undici's own pool searches all of its clients twice for each request, and takes
 * one back only after it has set an idle timer that the next request must clear.
 */
export class ConnectionPool {
  /** The last one used goes first, so that the others can time out. */
  readonly #idle: Connection[] = [];
  #isClosed = false;

  constructor(private readonly connector: Connector) {}

  /** For one request. */
  acquire(): Connection {
    return this.#idle.pop() ?? new Connection(this.connector);
  }

  /** After a whole response. */
  release(connection: Connection): void {
    if (this.#isClosed) this.discard(connection);
    else this.#idle.push(connection);
  }

  /** After an error, whose later events must not reach another request, or an upgrade, which takes the socket. */
  discard({ client }: Connection): void {
    // Not from inside undici's own clean-up.
    setImmediate(() => void client.destroy());
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.allSettled(this.#idle.splice(0).map(({ client }) => client.close()));
  }
}
