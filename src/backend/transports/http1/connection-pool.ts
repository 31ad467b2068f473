import type { Socket } from 'node:net';
import { Client, type buildConnector } from 'undici';

type Options = Client.Options & { readonly connect: buildConnector.connector };

/** One connection to an upstream. It connects when it must. */
export class PooledClient {
  readonly dispatcher: Client;
  socket: Socket | undefined;

  constructor(origin: string, options: Options) {
    const connect: Options['connect'] = (where, done) =>
      options.connect(where, (...result) => {
        this.socket = result[1] ?? undefined;
        done(...result);
      });
    this.dispatcher = new Client(origin, { ...options, connect });
  }
}

/**
 * The connections to one upstream. undici's own pool searches all of its clients twice for each request, and takes
 * one back only after it has set an idle timer that the next request must clear.
 */
export class ClientPool {
  /** The last one used goes first, so that the others can time out. */
  readonly #idle: PooledClient[] = [];
  #isClosed = false;

  constructor(
    private readonly origin: string,
    private readonly options: Options,
  ) {}

  /** For one request. */
  take(): PooledClient {
    return this.#idle.pop() ?? new PooledClient(this.origin, this.options);
  }

  /** After a whole answer. */
  release(client: PooledClient): void {
    if (this.#isClosed) this.discard(client);
    else this.#idle.push(client);
  }

  /** After a failure, whose echoes must not reach another request, or an upgrade, which takes the socket along. */
  discard({ dispatcher }: PooledClient): void {
    // Not from inside undici's own clean-up.
    setImmediate(() => void dispatcher.destroy());
  }

  /** Keeps no connection from now on. Requests in flight go on, and can still be retried. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.allSettled(this.#idle.splice(0).map(({ dispatcher }) => dispatcher.close()));
  }
}
