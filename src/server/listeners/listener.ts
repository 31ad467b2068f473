// Everything between a port and the gateway: TCP, a PROXY header, TLS, HTTP/1.1 and HTTP/2, with their limits.
import { createServer, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer, Server as TlsServer } from 'node:tls';
import { describeError } from '../../text/describe-error.js';
import type { Certificates } from './certificates.js';
import type { AcceptedConnection, Connections } from './connections.js';
import type { Protocol, ListenerContext } from './protocol.js';
import { http1 } from './http1.js';
import { readProxyHeader } from './proxy-protocol.js';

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

  /** Calls `start` when the connection's address is settled, and its next byte is TLS or HTTP. */
  #accept(socket: Socket, start: (connection: AcceptedConnection) => void): void {
    const { connections, context } = this;
    const connection = connections.add(socket);
    if (!connection) return;
    if (!context.usesProxyProtocol()) return start(connection);
    readProxyHeader(socket, {
      isTrusted: () => connections.isTrusted(connection.address),
      onAccepted(source) {
        if (source === undefined || connections.setSource(connection, source)) start(connection);
      },
      onRefused: (reason) => context.log.warn({ address: connection.address, reason }, 'connection closed'),
    });
  }

  #serve(protocol: Protocol, socket: Socket, connection: AcceptedConnection): void {
    this.connections.setProtocol(connection, protocol.serve(socket, connection.address, connection.refusal));
  }

  #plainServer(): Server {
    return createServer({ ...SOCKET_OPTIONS, allowHalfOpen: true }, (socket) =>
      this.#accept(socket, (connection) => {
        this.#serve(this.protocols.http1, socket, connection);
        // Reading a PROXY header leaves it paused.
        socket.resume();
      }),
    );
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
    // Node's own listener starts the handshake, which must wait for a PROXY header. A plain server in front of this
    // one would do that too, but workers share ticket keys only through a TLS server that listens.
    const startHandshake = server.listeners('connection');
    server.removeAllListeners('connection').on('connection', (socket: Socket) =>
      this.#accept(socket, (connection) => {
        const ends = endsOf(socket);
        byEnds.set(ends, connection);
        socket.once('close', () => byEnds.get(ends) === connection && byEnds.delete(ends));
        for (const listener of startHandshake) listener.call(server, socket);
      }),
    );
    server.on('secureConnection', (socket) => {
      const connection = byEnds.get(endsOf(socket));
      if (!connection) return void socket.destroy();
      socket.disableRenegotiation();
      this.#serve(socket.alpnProtocol === 'h2' ? http2 : this.protocols.http1, socket, connection);
    });
    return server.on('tlsClientError', (error, socket) => {
      const address = byEnds.get(endsOf(socket))?.address ?? socket.remoteAddress;
      this.context.log.debug({ address, reason: describeError(error) }, 'TLS handshake failed');
      socket.destroy();
    });
  }
}
