import type { Socket } from 'node:net';
import { batched } from '../../../http/batch.js';
import type { RawHeaders } from '../../../http/raw-headers.js';
import { CgiResponseParser } from '../cgi/response-parser.js';
import { cgiVariables } from '../cgi/variables.js';
import { Connection, type ConnectionListener } from '../connection.js';
import type { Connector } from '../connector.js';
import { MalformedResponse } from '../http1/malformed-response.js';
import { Upload } from '../http1/upload.js';
import { TransportError, type ResponseHandler, type Transfer, type UpstreamRequest } from '../transport.js';
import type { ConnectionReuse, Lease, Requester } from './connection-reuse.js';
import { RecordParser, type RecordListener } from './record-parser.js';
import { encodeParams, requestRecords, STDIN } from './records.js';
import { StderrLines } from './stderr-lines.js';

const asError = (thrown: unknown): Error => (thrown instanceof Error ? thrown : new Error(String(thrown)));

/** Each write wakes a PHP process, which costs least while its processor is awake from the last. */
const writeLater = batched(
  ([socket, records]: [Socket, string]) => socket.destroyed || socket.write(records, 'latin1'),
);

/** One request and its response. */
export class FastCgiTransfer implements Transfer, Requester, ConnectionListener, RecordListener {
  readonly #response: CgiResponseParser;
  #records: RecordParser | undefined;
  #lease: Lease | undefined;
  #connection: Connection | undefined;
  #upload: Upload | undefined;
  #stderr: StderrLines | undefined;
  #wasSent = false;
  #hasOutput = false;
  /** Held back until the end of the first read, which may show that they are the whole response. */
  #firstChunks: Buffer[] | undefined;

  /** `handler` is cleared once the transfer is over. */
  constructor(
    private readonly connector: Connector,
    private readonly reuse: ConnectionReuse,
    private readonly request: UpstreamRequest,
    private handler: ResponseHandler | undefined,
  ) {
    this.#response = new CgiResponseParser(request, this);
  }

  start(): this {
    const { method, body, context } = this.request;
    // Beside the start of a CGI script, a connection costs nothing.
    if (context?.script?.isPhp) this.reuse.start(this, !body && (method === 'GET' || method === 'HEAD'));
    else this.send(undefined);
    return this;
  }

  get isOver(): boolean {
    return !this.handler;
  }

  send(lease: Lease | undefined): void {
    this.#lease = lease;
    if (lease?.connection) return this.#write(lease.connection);
    Connection.open(this.connector).then(
      (connection) => this.#write(connection),
      (error: Error) => this.#fail(TransportError.ofSocket(error)),
    );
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

  #write(connection: Connection): void {
    const { socket } = connection;
    const { body } = this.request;
    this.#connection = connection;
    connection.listener = this;
    let params: readonly string[];
    try {
      // Not sooner, or a collection would copy them while the request waits for its connection.
      params = encodeParams(cgiVariables(this.request));
    } catch (error) {
      return this.#fail(new TransportError('invalid-request', asError(error)));
    }
    if (!this.#wasSent) this.handler?.onSend();
    this.#wasSent = true;
    if (!this.handler) return void this.#finish();
    const id = this.#lease?.requestId ?? 1;
    const records = requestRecords(params, id, this.#lease?.keepsOpen ?? false, body !== undefined);
    this.#records = new RecordParser(this, id);
    if (!body) return this.#lease?.connection ? writeLater([socket, records]) : void socket.write(records, 'latin1');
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
    let isClean: boolean | undefined;
    try {
      const firstChunks: Buffer[] | undefined = (this.#firstChunks = this.#hasOutput ? undefined : []);
      isClean = this.#records?.parse(bytes);
      this.#firstChunks = undefined;
      if (firstChunks) this.#response.parseFirst(firstChunks, this.#records?.isDone === true);
      if (!this.#records?.isDone) return;
      if (!this.#response.hasHead) throw new MalformedResponse('the script ended before the end of its headers');
    } catch (error) {
      return this.#fail(new TransportError('other', asError(error)));
    }
    this.#finish(isClean)?.onEnd(undefined);
  }

  /** On a new connection it is the script that failed. With `connection-lost` the proxy would run it again. */
  onClose(cause: Error | undefined): void {
    // PHP-FPM closes a connection when it replaces the process.
    if (this.#lease?.connection && !this.#hasOutput) {
      this.#release(false);
      return this.send(undefined);
    }
    const reason = `it closed the connection before its response ${this.#response.hasHead ? 'was whole' : 'began'}`;
    this.#fail(new TransportError('other', new Error(reason, cause && { cause })));
  }

  onStdout(chunk: Buffer): void {
    if (!this.#hasOutput && this.#lease) this.reuse.onResponse(this.#lease);
    this.#hasOutput = true;
    if (this.#firstChunks) this.#firstChunks.push(chunk);
    else this.#response.parse(chunk);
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

  #finish(mayReuse = false): ResponseHandler | undefined {
    const { handler } = this;
    this.handler = undefined;
    this.#stderr?.flush();
    this.#upload?.stop();
    this.#release(mayReuse);
    return handler;
  }

  #release(mayReuse: boolean): void {
    const [lease, connection] = [this.#lease, this.#connection];
    this.#lease = this.#connection = undefined;
    if (!lease || !mayReuse) connection?.destroy();
    if (lease) this.reuse.finish(lease, mayReuse ? connection : undefined);
  }
}
