// HTTP/1.1 to upstreams, over TCP, TLS or a Unix socket.
import { ConnectionPool } from '../connection-pool.js';
import type { Connector } from '../connector.js';
import type { ResponseHandler, Transfer, Transport, UpstreamRequest } from '../transport.js';
import { Http1Transfer } from './http1-transfer.js';

export class Http1Transport implements Transport {
  readonly needs = { context: false, bodyLength: false };
  readonly #pool: ConnectionPool;

  constructor(
    private readonly connector: Connector,
    isPrivate = false,
  ) {
    this.#pool = new ConnectionPool(connector, isPrivate);
  }

  send(request: UpstreamRequest, handler: ResponseHandler): Transfer {
    return new Http1Transfer(this.#pool, request, handler).start();
  }

  openPrivate(): Transport {
    return new Http1Transport(this.connector, true);
  }

  close(): void {
    this.#pool.close();
  }
}
