import type { Socket } from 'node:net';
import type { StreamedBody } from '../transport.js';

/** Writes a request whose body is a stream: as it is if its length is known, and otherwise in chunks. */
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
    body: StreamedBody,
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

  async #writeBody({ chunks, length }: StreamedBody): Promise<void> {
    const { socket } = this;
    let written = 0;
    for await (const chunk of chunks) {
      if (this.#isStopped) return;
      // An empty chunk would end the body.
      if (chunk.length === 0) continue;
      written += chunk.length;
      if (length !== undefined && written > length) throw new Error("the request's body is over its stated length");
      if (length === undefined) this.#writeChunk(chunk);
      else socket.write(chunk);
      this.isComplete = written === length;
      if (socket.writableNeedDrain && !this.isComplete) await this.#drained();
      if (this.#isStopped) return;
    }
    if (this.#isStopped) return;
    if (length === undefined) socket.write('0\r\n\r\n');
    else if (written < length) throw new Error("the request's body is short of its stated length");
    this.isComplete = true;
  }

  #writeChunk(chunk: Buffer): void {
    const { socket } = this;
    socket.cork();
    socket.write(`${chunk.length.toString(16)}\r\n`);
    socket.write(chunk);
    socket.write('\r\n');
    socket.uncork();
  }

  #drained(): Promise<void> {
    return new Promise((resolve) => this.socket.once('drain', (this.#wake = resolve)));
  }
}
