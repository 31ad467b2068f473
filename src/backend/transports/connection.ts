import type { Socket } from 'node:net';
import { retain } from '../../http/buffer-pool.js';
import { errorCode } from '../../text/describe-error.js';
import type { Connector } from './connector.js';
import { catchWriteErrors } from './write-errors.js';

const NOTHING = Buffer.alloc(0);

export interface ConnectionListener {
  /** The bytes last only for the call, unless `retain` is used. */
  onRead(bytes: Buffer): void;
  /** The last call. With no error, the upstream closed in order and all that it sent has been read. */
  onClose(error: Error | undefined): void;
}

/** One connection to an upstream. Its reads go straight to a listener, which is cheaper than through a stream. */
export class Connection {
  /** Absent while it is idle. */
  listener: ConnectionListener | undefined;
  #isPaused = false;
  #isDetached = false;
  #writeError: Error | undefined;

  private constructor(
    readonly socket: Socket,
    private readonly isTcp: boolean,
  ) {
    socket.on('end', this.#onEnd).on('error', (error) => this.#close(error));
    socket.on('close', () => this.#close(new Error('the connection was closed')));
  }

  static async open(connector: Connector): Promise<Connection> {
    let connection: Connection | undefined = undefined;
    const socket = await connector.connect((bytes, socket) => {
      if (connection) return connection.#onRead(bytes);
      socket.destroy();
      return false;
    });
    return (connection = new Connection(socket, connector.isTcp));
  }

  /** Whether another request can be sent. */
  get isUsable(): boolean {
    return !this.socket.destroyed && !this.#writeError;
  }

  /** Call it before a request that has a body, to which the upstream may respond early and then close. */
  keepReadingAfterWriteErrors(): void {
    catchWriteErrors(this.socket, (error) =>
      this.#isDetached ? this.socket.destroy(error) : (this.#writeError ??= error),
    );
  }

  pause(): void {
    this.#isPaused = true;
    this.socket.pause();
  }

  resume(): void {
    if (this.#isPaused) this.socket.resume();
    this.#isPaused = false;
  }

  /** The listener hears no more. */
  destroy(): void {
    this.listener = undefined;
    this.socket.destroy();
  }

  /** Makes the socket an ordinary stream, which starts with these bytes. */
  detach(unread: Buffer): Socket {
    this.listener = undefined;
    this.#isDetached = true;
    this.socket.off('end', this.#onEnd);
    if (unread.length > 0) this.socket.push(retain(unread));
    return this.socket;
  }

  /** False stops the reading. */
  #onRead(bytes: Buffer): boolean {
    if (this.listener) this.listener.onRead(bytes);
    else if (this.#isDetached) return this.socket.push(retain(bytes));
    // Bytes that no request asked for would be taken for the next response.
    else this.socket.destroy();
    return true;
  }

  /** Node reports a reset as an orderly end if it comes with the last bytes, or if a write met it first. */
  readonly #onEnd = (): void => {
    const report = (error: Error | null | undefined): void => {
      const first = this.#writeError ?? error;
      this.#close(first && errorCode(first) === 'ECONNRESET' ? first : undefined);
    };
    if (!this.listener || !this.isTcp) return report(undefined);
    // A write that is under way is about to meet the reset. An empty one sends nothing, but meets it too.
    if (this.socket.writableLength === 0) this.socket.write(NOTHING, report);
    // Over TLS, a write that follows a failed one never calls back.
    setImmediate(report, undefined);
  };

  #close(error: Error | undefined): void {
    const { listener } = this;
    this.destroy();
    listener?.onClose(error);
  }
}
