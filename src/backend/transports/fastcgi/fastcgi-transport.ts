// FastCGI to PHP-FPM and fcgiwrap. No connection is kept: an open one holds a PHP process, which then serves no other
// worker, and no other server on the same pool.
import type { Connector } from '../connector.js';
import { CGI_NEEDS, type ResponseHandler, type Transfer, type Transport, type UpstreamRequest } from '../transport.js';
import { FastCgiTransfer } from './fastcgi-transfer.js';

export class FastCgiTransport implements Transport {
  readonly needs = CGI_NEEDS;

  constructor(private readonly connector: Connector) {}

  send(request: UpstreamRequest, handler: ResponseHandler): Transfer {
    return new FastCgiTransfer(request, handler).start(this.connector);
  }

  openPrivate(): Transport {
    return this;
  }

  close(): void {
    // Nothing is idle.
  }
}
