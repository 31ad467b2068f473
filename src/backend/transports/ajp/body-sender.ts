import type { Socket } from 'node:net';
import { MalformedResponse } from '../http1/malformed-response.js';
import type { UpstreamRequest } from '../transport.js';
import { integer, PACKET_HEAD, packetHead } from './packet-writer.js';

const NOTHING = Buffer.alloc(0);
const MAX_UNANSWERED = 16;
/** Forward Request, Shutdown, Ping and CPing. */
const COMMANDS = new Set([2, 7, 8, 10]);

/**
 * A body packet has no type: the high byte of its length stands where other packets have theirs. A container that left
 * it unread would take the client's bytes for the next request, attributes and all. So no length looks like a command.
 */
function harmlessLength(length: number): number {
  return COMMANDS.has(length >> 8) ? harmlessLength((length & 0xff00) - 1) : length;
}

function bodyPacket(data: Buffer): Buffer {
  const head = data.length === 0 ? packetHead(0) : packetHead(2 + data.length) + integer(data.length);
  return Buffer.concat([Buffer.from(head, 'latin1'), data]);
}

/** Sends a request's body, one packet each time that the container asks. The client is read no faster than that. */
export class BodySender {
  /** The sizes that were asked for and are not sent yet. */
  readonly #asked: number[] = [];
  readonly #length: number | undefined;
  #chunks: AsyncIterator<Buffer> | undefined;
  #unsent: Buffer = NOTHING;
  #received = 0;
  #isSending = false;
  #isStopped = false;

  constructor(
    private readonly socket: Socket,
    body: UpstreamRequest['body'],
    private readonly packetSize: number,
    private readonly onError: (error: unknown) => void,
  ) {
    this.#length = body?.length;
    if (Buffer.isBuffer(body)) this.#unsent = body;
    else this.#chunks = body?.chunks[Symbol.asyncIterator]();
    // With a stated length, the container expects the first packet unasked.
    if (this.#length) this.send(Infinity);
  }

  /** All of the body has been sent, and the container waits for no packet. */
  get isComplete(): boolean {
    return this.#asked.length === 0 && this.#unsent.length === 0 && !this.#expectsMore;
  }

  get #expectsMore(): boolean {
    return this.#chunks !== undefined && this.#received !== this.#length;
  }

  send(size: number): void {
    if (this.#asked.push(size) > MAX_UNANSWERED) throw new MalformedResponse('it asks for the body without waiting');
    if (!this.#isSending) this.#sendAsked().catch(this.onError);
  }

  stop(): void {
    this.#isStopped = true;
    this.#chunks?.return?.().catch(() => undefined);
  }

  async #sendAsked(): Promise<void> {
    this.#isSending = true;
    for (let size = this.#asked[0]; size !== undefined; size = this.#asked[0]) {
      while (this.#unsent.length === 0 && this.#expectsMore && !this.#isStopped) await this.#receive();
      if (this.#isStopped) return;
      const length = harmlessLength(Math.min(size, this.#unsent.length, this.packetSize - PACKET_HEAD - 2));
      const packet = bodyPacket(this.#unsent.subarray(0, length));
      this.#unsent = this.#unsent.subarray(length);
      this.#asked.shift();
      await new Promise((resolve) => this.socket.write(packet, resolve));
    }
    this.#isSending = false;
  }

  async #receive(): Promise<void> {
    const next = await this.#chunks?.next();
    const length = this.#length;
    if (!next || next.done) {
      if (length !== undefined) throw new Error("the request's body is short of its stated length");
      this.#chunks = undefined;
      return;
    }
    this.#received += next.value.length;
    if (length !== undefined && this.#received > length)
      throw new Error("the request's body is over its stated length");
    this.#unsent = next.value;
    // Its reader learns that nothing more is awaited from the client.
    if (this.#received === length) await this.#chunks?.return?.();
  }
}
