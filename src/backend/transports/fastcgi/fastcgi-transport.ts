// FastCGI to PHP-FPM and fcgiwrap.
import type { Connector } from '../connector.js';
import { CGI_NEEDS, type ResponseHandler, type Transfer, type Transport, type UpstreamRequest } from '../transport.js';
import { ConnectionReuse } from './connection-reuse.js';
import { FastCgiTransfer } from './fastcgi-transfer.js';

export class FastCgiTransport implements Transport {
  readonly needs = CGI_NEEDS;

  constructor(
    private readonly connector: Connector,
    private readonly reuse = new ConnectionReuse(),
  ) {}

  send(request: UpstreamRequest, handler: ResponseHandler): Transfer {
    return new FastCgiTransfer(this.connector, this.reuse, request, handler).start();
  }

  openPrivate(): Transport {
    return new FastCgiTransport(this.connector);
  }

  close(): void {
    // An idle connection closes by itself within milliseconds.
  }
}
