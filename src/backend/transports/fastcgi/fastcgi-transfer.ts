import type { RawHeaders } from '../../../http/raw-headers.js';
import { CgiResponseParser } from '../cgi/response-parser.js';
import { cgiVariables } from '../cgi/variables.js';
import { Connection, type ConnectionListener } from '../connection.js';
import type { Connector } from '../connector.js';
import { MalformedResponse } from '../http1/malformed-response.js';
import { Upload } from '../http1/upload.js';
import { TransportError, type ResponseHandler, type Transfer, type UpstreamRequest } from '../transport.js';
import { RecordParser, type RecordListener } from './record-parser.js';
import { requestRecords, STDIN } from './records.js';
import { StderrLines } from './stderr-lines.js';

const asError = (thrown: unknown): Error => (thrown instanceof Error ? thrown : new Error(String(thrown)));

/** One request and its response, on a connection of their own. */
export class FastCgiTransfer implements Transfer, ConnectionListener, RecordListener {
  readonly #records = new RecordParser(this);
  readonly #response: CgiResponseParser;
  #connection: Connection | undefined;
  #upload: Upload | undefined;
  #stderr: StderrLines | undefined;

  /** `handler` is cleared once the transfer is over. */
  constructor(
    private readonly request: UpstreamRequest,
    private handler: ResponseHandler | undefined,
  ) {
    this.#response = new CgiResponseParser(request, this);
  }

  start(connector: Connector): this {
    try {
      const records = requestRecords(cgiVariables(this.request));
      Connection.open(connector).then(
        (connection) => this.#send(connection, records),
        (error: Error) => this.#fail(TransportError.ofSocket(error)),
      );
    } catch (error) {
      this.#fail(new TransportError('invalid-request', asError(error)));
    }
    return this;
  }

  pause(): void {
    this.#connection?.pause();
  }

  resume(): void {
    this.#connection?.resume();
  }

  abort(): void {
    this.#finish();
  }

  #send(connection: Connection, records: string): void {
    const { socket } = connection;
    const { body } = this.request;
    this.#connection = connection;
    connection.listener = this;
    this.handler?.onSend();
    if (!this.handler) return void this.#finish();
    if (!body) return void socket.write(records + STDIN.end, 'latin1');
    connection.keepReadingAfterWriteErrors();
    this.#upload = new Upload(
      socket,
      records,
      Buffer.isBuffer(body) ? { chunks: [body], length: body.length } : body,
      STDIN,
    );
    this.#upload.finished.catch((error) => this.#fail(new TransportError('other', asError(error))));
  }

  onRead(bytes: Buffer): void {
    try {
      this.#records.parse(bytes);
      if (!this.#records.isDone) return;
      if (!this.#response.hasHead) throw new MalformedResponse('the script ended before the end of its headers');
    } catch (error) {
      return this.#fail(new TransportError('other', asError(error)));
    }
    this.#finish()?.onEnd(undefined);
  }

  /** The connection was new, so it is the script that failed. With `connection-lost` the proxy would run it again. */
  onClose(cause: Error | undefined): void {
    const reason = `it closed the connection before its response ${this.#response.hasHead ? 'was whole' : 'began'}`;
    this.#fail(new TransportError('other', new Error(reason, cause && { cause })));
  }

  onStdout(chunk: Buffer): void {
    this.#response.parse(chunk);
  }

  onStderr(chunk: Buffer): void {
    const onLine = this.request.context?.script?.onStderr;
    if (onLine && this.handler) (this.#stderr ??= new StderrLines(onLine)).add(chunk);
  }

  onHead(status: number, headers: RawHeaders, reason: string): void {
    this.handler?.onHead(status, headers, reason);
  }

  onData(chunk: Buffer): void {
    this.handler?.onData(chunk);
  }

  #fail(error: TransportError): void {
    this.#finish()?.onError(error);
  }

  #finish(): ResponseHandler | undefined {
    const { handler } = this;
    this.#stderr?.flush();
    this.#upload?.stop();
    this.#connection?.destroy();
    this.handler = this.#connection = undefined;
    return handler;
  }
}
