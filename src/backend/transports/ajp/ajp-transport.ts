// AJP/1.3 to servlet containers such as Tomcat, over TCP or a Unix socket.
import { ConnectionPool } from '../connection-pool.js';
import type { Connector } from '../connector.js';
import type { ResponseHandler, Transfer, Transport, UpstreamRequest } from '../transport.js';
import { AjpTransfer } from './ajp-transfer.js';
import type { AjpOptions } from './forward-request.js';

export class AjpTransport implements Transport {
  readonly needs = { context: true, bodyLength: false };
  readonly #pool: ConnectionPool;

  constructor(
    private readonly connector: Connector,
    private readonly options: AjpOptions,
    isPrivate = false,
  ) {
    this.#pool = new ConnectionPool(connector, isPrivate);
  }

  send(request: UpstreamRequest, handler: ResponseHandler): Transfer {
    return new AjpTransfer(this.#pool, this.options, request, handler).start();
  }

  openPrivate(): Transport {
    return new AjpTransport(this.connector, this.options, true);
  }

  close(): void {
    this.#pool.close();
  }
}
