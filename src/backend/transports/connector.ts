import { connect, isIP, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls, TLSSocket, type SecureContextOptions } from 'node:tls';
import { SMALLEST_READ } from '../../http/buffer-pool.js';
import { errorCode } from '../../text/describe-error.js';
import { unverifiedCertificateError, type CertificateChecks } from './certificate-checks.js';
import { withPooledReads, type OnRead } from './pooled-reads.js';

export interface ConnectOptions {
  /** Gives the host and the port. `https:` means TLS. */
  readonly url: URL;
  readonly socketPath?: string;
  readonly ca?: SecureContextOptions['ca'];
  /** The name that TLS asks for and that the certificate must have, in place of the URL's. */
  readonly serverName?: string;
  /** All of them, unless given. */
  readonly checks?: CertificateChecks;
  /** A certificate and its key, in PEM form. */
  readonly clientCertificate?: string;
  /** In milliseconds, for the TLS handshake too. */
  readonly connectTimeout: number;
}

const TCP_KEEP_ALIVE_DELAY = 60_000;
/** In milliseconds. */
const BACKLOG_RETRY = 50;

/** Opens connections to one upstream. */
export class Connector {
  /** The latest TLS session, which the next connection resumes. */
  #session: Buffer | undefined;

  constructor(private readonly options: ConnectOptions) {}

  get isTcp(): boolean {
    return this.options.socketPath === undefined;
  }

  /** Where TCP would wait, a Unix socket refuses a connection while its backlog is full. So this waits as long. */
  connect(onRead: OnRead, timeLeft = this.options.connectTimeout): Promise<Socket> {
    return this.#connectOnce(onRead).catch((error: unknown) => {
      if (this.isTcp || errorCode(error) !== 'EAGAIN' || timeLeft <= 0) throw error;
      return sleep(BACKLOG_RETRY).then(() => this.connect(onRead, timeLeft - BACKLOG_RETRY));
    });
  }

  #connectOnce(onRead: OnRead): Promise<Socket> {
    const { url, connectTimeout } = this.options;
    const isSecure = url.protocol === 'https:';
    return new Promise((resolve, reject) => {
      const socket = this.#open(isSecure, onRead).setNoDelay(true).setKeepAlive(true, TCP_KEEP_ALIVE_DELAY);
      const giveUp = (): void => {
        const error = new Error(`no connection within ${connectTimeout} ms`);
        if (isPending) socket.destroy(Object.assign(error, { code: 'ETIMEDOUT' }));
      };
      // After one more poll for events: a busy process may not have seen yet that it is connected.
      const timer = setTimeout(setImmediate, connectTimeout, giveUp);
      let isPending = true;
      const settle = (error?: Error): void => {
        isPending = false;
        clearTimeout(timer);
        if (error) reject(error);
        else resolve(socket);
      };
      const onConnect = (): void => {
        const error = this.#certificateError(socket);
        if (error) socket.destroy();
        settle(error);
      };
      socket.once(isSecure ? 'secureConnect' : 'connect', onConnect).on('error', settle);
    });
  }

  get #host(): string {
    return this.options.url.hostname.replace(/^\[|\]$/g, '');
  }

  #certificateError(socket: Socket): Error | undefined {
    const { checks, serverName } = this.options;
    if (!checks || checks.chain || !(socket instanceof TLSSocket)) return undefined;
    return unverifiedCertificateError(socket, serverName ?? this.#host, checks);
  }

  #open(isSecure: boolean, onRead: OnRead): Socket {
    const { url, socketPath, ca, serverName, checks, clientCertificate } = this.options;
    const host = this.#host;
    const port = Number(url.port || (isSecure ? 443 : 80));
    // The high-water mark matters for tunnels, whose sockets read ahead up to it.
    const common = {
      host,
      port,
      path: socketPath,
      autoSelectFamily: true,
      allowHalfOpen: true,
      highWaterMark: SMALLEST_READ,
    };
    if (!isSecure) return withPooledReads((onread) => connect({ ...common, onread }), onRead);
    // RFC 6066, section 3: an address is no server name.
    const servername = serverName ?? (isIP(host) ? undefined : host);
    const secure = {
      ...common,
      ca,
      servername,
      session: this.#session,
      ALPNProtocols: ['http/1.1'],
      ...(clientCertificate && { cert: clientCertificate, key: clientCertificate }),
      ...(checks && { rejectUnauthorized: checks.chain }),
      ...(checks?.name === false && { checkServerIdentity: () => undefined }),
    };
    const socket = withPooledReads((onread) => connectTls(Object.assign(secure, { onread })), onRead);
    // A session whose certificate was refused must not be resumed, since that skips the checks.
    return socket.on('session', (session) => socket.destroyed || (this.#session = session));
  }
}
