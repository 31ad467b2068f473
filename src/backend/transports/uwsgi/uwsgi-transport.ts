// uWSGI's own protocol: a packet of CGI variables, then the body. The response is HTTP/1.1, and ends the connection.
import { ConnectionPool } from '../connection-pool.js';
import type { Connector } from '../connector.js';
import { Http1Transfer } from '../http1/http1-transfer.js';
import { CGI_NEEDS, type ResponseHandler, type Transfer, type Transport, type UpstreamRequest } from '../transport.js';
import { requestPacket } from './request-packet.js';

export class UwsgiTransport implements Transport {
  readonly needs = CGI_NEEDS;
  readonly #pool: ConnectionPool;

  constructor(connector: Connector) {
    this.#pool = new ConnectionPool(connector, false);
    // A closed pool keeps no connection.
    this.#pool.close();
  }

  send(request: UpstreamRequest, handler: ResponseHandler): Transfer {
    return new Http1Transfer(this.#pool, request, handler).start(requestPacket);
  }

  openPrivate(): Transport {
    return this;
  }

  close(): void {
    // Nothing is idle.
  }
}
