import type { Socket } from 'node:net';
import type { StreamedBody } from '../transport.js';

type Body = StreamedBody | { readonly chunks: readonly Buffer[]; readonly length: number };

/** How a protocol marks the parts of a request's body. */
export interface BodyFraming {
  /** Takes a chunk that is not empty. */
  write(socket: Socket, chunk: Buffer): void;
  /** What follows the body, one byte in each character. */
  readonly end: string;
}

const UNFRAMED: BodyFraming = { write: (socket, chunk) => socket.write(chunk), end: '' };
const CHUNKED: BodyFraming = {
  write(socket, chunk) {
    socket.write(`${chunk.length.toString(16)}\r\n`);
    socket.write(chunk);
    socket.write('\r\n');
  },
  end: '0\r\n\r\n',
};

/** Writes a request whose body is a stream: by default as it is if its length is known, and otherwise in chunks. */
export class Upload {
  /** All of the body has been handed to the socket. */
  isComplete = false;
  /** Settles once nothing more will be written. It rejects if the body fails, or is not of its stated length. */
  readonly finished: Promise<void>;
  #isStopped = false;
  #wake: (() => void) | undefined;

  constructor(
    private readonly socket: Socket,
    head: string,
    body: Body,
    private readonly framing = body.length === undefined ? CHUNKED : UNFRAMED,
  ) {
    // A body that is at hand goes in one packet with the head, since some old servers read only once.
    socket.cork();
    socket.write(head, 'latin1');
    setImmediate(() => socket.uncork());
    this.finished = this.#writeBody(body);
  }

  stop(): void {
    this.#isStopped = true;
    this.#wake?.();
  }

  async #writeBody({ chunks, length }: Body): Promise<void> {
    const { socket, framing } = this;
    let written = 0;
    for await (const chunk of chunks) {
      if (this.#isStopped) return;
      // An empty chunk would end the body.
      if (chunk.length === 0) continue;
      written += chunk.length;
      if (length !== undefined && written > length) throw new Error("the request's body is over its stated length");
      socket.cork();
      framing.write(socket, chunk);
      socket.uncork();
      this.isComplete = written === length;
      if (socket.writableNeedDrain && !this.isComplete) await this.#drained();
      if (this.#isStopped) return;
    }
    if (this.#isStopped) return;
    if (written < (length ?? 0)) throw new Error("the request's body is short of its stated length");
    if (framing.end) socket.write(framing.end, 'latin1');
    this.isComplete = true;
  }

  #drained(): Promise<void> {
    return new Promise((resolve) => this.socket.once('drain', (this.#wake = resolve)));
  }
}
