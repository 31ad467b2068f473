// Everything between a port and the gateway: TCP, TLS, HTTP/1.1 and HTTP/2, with their limits and timeouts.
import { createServer, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer, Server as TlsServer } from 'node:tls';
import { describeError } from '../../text/describe-error.js';
import type { Certificates } from './certificates.js';
import type { AcceptedConnection, Connections } from './connections.js';
import type { Protocol, ListenerContext } from './protocol.js';
import { http1 } from './http1.js';

/** TCP's own probes notice when the peer of a silent WebSocket is gone. */
const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 };

/** One port: accepts connections, speaks TLS if it has certificates, and hands each to its protocol. */
export class Listener {
  readonly server: Server;
  #certificates: Certificates | undefined;

  private constructor(
    private readonly context: ListenerContext,
    private readonly connections: Connections,
    private readonly protocols: { readonly http1: Protocol; readonly http2?: Protocol },
  ) {
    this.server = protocols.http2 ? this.#secureServer(protocols.http2) : this.#plainServer();
  }

  static async create(context: ListenerContext, connections: Connections, isSecure: boolean): Promise<Listener> {
    const http2 = isSecure ? (await import('./http2.js')).http2(context) : undefined;
    return new Listener(context, connections, { http1: http1(context), http2 });
  }

  /** Applies the limits in force and these certificates, for the connections to come. */
  configure(certificates: Certificates | undefined): void {
    const { server, protocols } = this;
    this.#certificates = certificates;
    // The ticket keys are the ones that all workers share.
    if (server instanceof TlsServer)
      server.setSecureContext({ ...certificates?.unnamed, ticketKeys: server.getTicketKeys() });
    protocols.http1.configure();
    protocols.http2?.configure();
  }

  /** Open connections go on. */
  stopAccepting(): void {
    if (this.server.listening) this.server.close();
  }

  close(): void {
    this.stopAccepting();
    this.protocols.http1.close();
    this.protocols.http2?.close();
  }

  #plainServer(): Server {
    return createServer({ ...SOCKET_OPTIONS, allowHalfOpen: true }, (socket) => {
      const connection = this.connections.add(socket);
      if (connection) this.connections.setProtocol(connection, this.protocols.http1.serve(socket, connection.refusal));
    });
  }

  #secureServer(http2: Protocol): Server {
    // Node offers no way from a TLS socket to the one beneath it, but they have the same two ends.
    const endsOf = (socket: Socket): string => `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;
    const byEnds = new Map<string, AcceptedConnection>();
    const server = createTlsServer({
      ...SOCKET_OPTIONS,
      ALPNProtocols: ['h2', 'http/1.1'],
      SNICallback: (name, use) => use(null, this.#certificates?.for(name)),
    });
    server.on('connection', (socket: Socket) => {
      const [ends, connection] = [endsOf(socket), this.connections.add(socket)];
      if (!connection) return;
      byEnds.set(ends, connection);
      socket.once('close', () => byEnds.get(ends) === connection && byEnds.delete(ends));
    });
    server.on('secureConnection', (socket) => {
      const connection = byEnds.get(endsOf(socket));
      if (!connection) return void socket.destroy();
      socket.disableRenegotiation();
      const protocol = socket.alpnProtocol === 'h2' ? http2 : this.protocols.http1;
      this.connections.setProtocol(connection, protocol.serve(socket, connection.refusal));
    });
    return server.on('tlsClientError', (error, socket) => {
      this.context.log.debug({ address: socket.remoteAddress, reason: describeError(error) }, 'TLS handshake failed');
      socket.destroy();
    });
  }
}
