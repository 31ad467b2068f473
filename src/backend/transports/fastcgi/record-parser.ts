import { MalformedResponse } from '../http1/malformed-response.js';
import { HEADER_LENGTH, RECORD, VERSION } from './records.js';

/** By `protocolStatus`, from 1. */
const REFUSALS = ['it takes one request on a connection', 'it is overloaded', 'it does not run responders'];
const [END_LENGTH, PROTOCOL_STATUS_AT] = [8, 4];

/** The chunks are parts of the bytes given to `parse`, and never empty. */
export interface RecordListener {
  onStdout(chunk: Buffer): void;
  onStderr(chunk: Buffer): void;
}

/** Parses the records of one FastCGI response. It keeps none of their content. */
export class RecordParser {
  /** `FCGI_END_REQUEST` has come. */
  isDone = false;
  /** How much of the current record has been read, and the fields of its header so far. */
  #offset = 0;
  #type = 0;
  #id = 0;
  #contentLength = 0;
  #paddingLength = 0;

  constructor(
    private readonly listener: RecordListener,
    private readonly requestId = 1,
  ) {}

  /** Returns whether the bytes end with a record. Throws if they are not FastCGI, or if the runner refuses the request. */
  parse(bytes: Buffer): boolean {
    let at = 0;
    while (at < bytes.length && !this.isDone) {
      if (this.#offset < HEADER_LENGTH) this.#readHeaderByte(bytes[at++] ?? 0);
      else at += this.#readRest(bytes, at);
      if (this.#offset === HEADER_LENGTH + this.#contentLength + this.#paddingLength) this.#offset = 0;
    }
    return at === bytes.length && this.#offset === 0;
  }

  #readHeaderByte(byte: number): void {
    switch (this.#offset++) {
      case 0:
        if (byte !== VERSION) throw new MalformedResponse('it is not FastCGI 1');
        break;
      case 1:
        if (byte !== RECORD.stdout && byte !== RECORD.stderr && byte !== RECORD.endRequest)
          throw new MalformedResponse(`it has a FastCGI record of type ${byte}`);
        this.#type = byte;
        break;
      case 2:
        this.#id = byte << 8;
        break;
      case 3:
        this.#id |= byte;
        if (this.#id === 0 || this.#id > this.requestId)
          throw new MalformedResponse('it has a FastCGI record for another request');
        break;
      case 4:
        this.#contentLength = byte << 8;
        break;
      case 5:
        this.#contentLength |= byte;
        if (this.#type === RECORD.endRequest && this.#contentLength !== END_LENGTH)
          throw new MalformedResponse(`its last FastCGI record is not of ${END_LENGTH} bytes`);
        break;
      case 6:
        this.#paddingLength = byte;
    }
  }

  /** Reads content or padding, and returns how many bytes. */
  #readRest(bytes: Buffer, start: number): number {
    const read = this.#offset - HEADER_LENGTH;
    const isContent = read < this.#contentLength;
    const length = Math.min(bytes.length - start, this.#contentLength + (isContent ? 0 : this.#paddingLength) - read);
    this.#offset += length;
    // A script may go on printing after `fastcgi_finish_request`, and that is for an earlier user.
    if (!isContent || this.#id !== this.requestId) return length;
    if (this.#type === RECORD.stdout) this.listener.onStdout(bytes.subarray(start, start + length));
    else if (this.#type === RECORD.stderr) this.listener.onStderr(bytes.subarray(start, start + length));
    else {
      const hasStatus = read <= PROTOCOL_STATUS_AT && PROTOCOL_STATUS_AT < read + length;
      const status = hasStatus ? bytes[start + PROTOCOL_STATUS_AT - read] : 0;
      if (status) throw new Error(`it refused the request: ${REFUSALS[status - 1] ?? `protocol status ${status}`}`);
      this.isDone = read + length === END_LENGTH;
    }
    return length;
  }
}
