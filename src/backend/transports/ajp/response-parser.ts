// The packets that a container sends. This parser knows no socket.
import type { RawHeaders } from '../../../http/raw-headers.js';
import { MalformedResponse } from '../http1/malformed-response.js';
import { PACKET_HEAD } from './packet-writer.js';
import { readSendHeaders } from './send-headers.js';

const FROM_CONTAINER = 0x4142;
const [SEND_BODY_CHUNK, SEND_HEADERS, END_RESPONSE, GET_BODY_CHUNK] = [3, 4, 5, 6];
/** The packet's head and its type. A body chunk then states its own length. */
const [TYPED_HEAD, CHUNK_HEAD] = [PACKET_HEAD + 1, PACKET_HEAD + 3];
const MAX_INTERIM_RESPONSES = 100;

export interface ParserListener {
  onInterim(status: number, headers: RawHeaders, reason: string): void;
  onHead(status: number, headers: RawHeaders, reason: string): void;
  /** A part of the bytes that were given to `parse`. */
  onData(chunk: Buffer): void;
  /** The container asks for at most this much of the request's body. */
  onBodyWanted(size: number): void;
}

/** Reads one response. A body's bytes are passed on as they come, and only the other packets are gathered. */
export class AjpResponseParser {
  isDone = false;
  /** The container offers the connection for another request. */
  mayReuse = false;
  hasHead = false;
  /** The start of the current packet, and how long that must be before it can be read. */
  #gathered: Buffer[] = [];
  #gatheredLength = 0;
  #wanted = TYPED_HEAD;
  /** What remains of the current body chunk, and of the NUL after it. */
  #dataLeft = 0;
  #paddingLeft = 0;
  /** What remains of the stated `Content-Length`. */
  #bodyLeft: number | undefined;
  #dropsBody = false;
  #interimResponses = 0;

  constructor(
    private readonly listener: ParserListener,
    private readonly isForHeadRequest: boolean,
  ) {}

  /** Returns how many bytes belong to this response. Throws MalformedResponse, or what the listener throws. */
  parse(bytes: Buffer): number {
    let at = 0;
    while (at < bytes.length && !this.isDone) {
      const missing = this.#dataLeft || this.#paddingLeft || this.#wanted - this.#gatheredLength;
      const part = bytes.subarray(at, at + missing);
      at += part.length;
      if (this.#dataLeft > 0) this.#passOn(part);
      else if (this.#paddingLeft > 0) this.#paddingLeft -= part.length;
      else this.#gather(part);
    }
    return at;
  }

  #passOn(data: Buffer): void {
    this.#dataLeft -= data.length;
    if (!this.#dropsBody) this.listener.onData(data);
  }

  #gather(part: Buffer): void {
    this.#gathered.push(Buffer.from(part));
    this.#gatheredLength += part.length;
    if (this.#gatheredLength < this.#wanted) return;
    const packet = Buffer.concat(this.#gathered);
    this.#wanted = lengthToGather(packet);
    if (packet.length < this.#wanted) return;
    [this.#gathered, this.#gatheredLength, this.#wanted] = [[], 0, TYPED_HEAD];
    this.#read(packet);
  }

  #read(packet: Buffer): void {
    const type = packet[PACKET_HEAD];
    if (type === GET_BODY_CHUNK) return this.#readBodyWanted(packet.readUInt16BE(TYPED_HEAD));
    if (type === SEND_HEADERS) return this.#readHead(packet.subarray(TYPED_HEAD));
    if (!this.hasHead) throw new MalformedResponse('it sent a body or an end before its headers');
    if (type === SEND_BODY_CHUNK) return this.#startChunk(packet);
    if (this.#bodyLeft) throw new MalformedResponse('its body is shorter than its Content-Length');
    this.mayReuse = packet[TYPED_HEAD] === 1;
    this.isDone = true;
  }

  #readBodyWanted(size: number): void {
    // The empty packet that would follow means the end of the body.
    if (size === 0) throw new MalformedResponse('it asked for no bytes of the body');
    this.listener.onBodyWanted(size);
  }

  #readHead(payload: Buffer): void {
    if (this.hasHead) throw new MalformedResponse('it sent its headers twice');
    const { status, headers, reason, contentLength } = readSendHeaders(payload);
    if (status < 200) {
      if (++this.#interimResponses > MAX_INTERIM_RESPONSES) throw new MalformedResponse('it sent too many 1xx');
      return this.listener.onInterim(status, headers, reason);
    }
    this.hasHead = true;
    this.#dropsBody = this.isForHeadRequest || status === 204 || status === 304;
    if (!this.#dropsBody) this.#bodyLeft = contentLength;
    this.listener.onHead(status, headers, reason);
  }

  #startChunk(packet: Buffer): void {
    const length = packet.readUInt16BE(TYPED_HEAD);
    const padding = packetLength(packet) - CHUNK_HEAD - length;
    if (padding !== 0 && padding !== 1) throw new MalformedResponse('a body chunk is not as long as its packet');
    if (this.#bodyLeft !== undefined && (this.#bodyLeft -= length) < 0) {
      throw new MalformedResponse('its body is longer than its Content-Length');
    }
    [this.#dataLeft, this.#paddingLeft] = [length, padding];
  }
}

const packetLength = (packet: Buffer): number => PACKET_HEAD + packet.readUInt16BE(2);

/** Checks the start of a packet. All of it is gathered, except for a body chunk's data. */
function lengthToGather(start: Buffer): number {
  if (start.readUInt16BE(0) !== FROM_CONTAINER) {
    throw new MalformedResponse("it is not AJP. Check that the port is the container's AJP connector");
  }
  const [type, length] = [start[PACKET_HEAD], packetLength(start)];
  if (type === SEND_BODY_CHUNK && length >= CHUNK_HEAD) return CHUNK_HEAD;
  if (type === SEND_HEADERS && length > TYPED_HEAD) return length;
  if (type === END_RESPONSE && length === TYPED_HEAD + 1) return length;
  if (type === GET_BODY_CHUNK && length === TYPED_HEAD + 2) return length;
  throw new MalformedResponse(`an AJP packet of type ${type} and ${length} bytes is not part of a response`);
}
