import type { ServerResponse } from 'node:http';
import { batched } from '../batch.js';
import { endWith, SHORT_BODY } from './end-with.js';
import { countBuffer, releaseBuffer, pooledBufferOf, uncountBuffer } from '../buffer-pool.js';
import { WriteAllowance } from './write-allowance.js';

const NOTHING = Buffer.alloc(0);

/** Where a body comes from. It is paused after each read until that has been sent, so only one is ever held. */
export interface BodySource {
  pause(): void;
  resume(): void;
}

const flushLater = batched((writer: BodyWriter) => writer.flush());
const sendNow = (writer: BodyWriter): void => writer.send();

/** Sends a body to the client. A short one travels with the headers, at the end of this turn. */
export class BodyWriter {
  readonly #queue: Buffer[] = [];
  #queuedBytes = 0;
  /** Those that the queue and the write under way lie in. */
  #loans: Buffer[] = [];
  #state: 'gathering' | 'idle' | 'writing' | 'closed' = 'gathering';
  #isScheduled = false;
  #isComplete = false;
  #allowance: WriteAllowance | undefined;

  constructor(
    private readonly response: ServerResponse,
    private readonly source?: BodySource,
  ) {
    flushLater(this);
  }

  get isWaitingForClient(): boolean {
    return this.#state === 'writing';
  }

  /** All the chunks of one loan must come in the same tick. */
  write(chunk: Buffer): void {
    this.#queue.push(chunk);
    this.#queuedBytes += chunk.length;
    const loan = pooledBufferOf(chunk);
    if (this.#state === 'gathering') {
      if (!loan && this.#queuedBytes <= SHORT_BODY) return;
      this.#start();
    }
    if (this.#state === 'closed') return this.#drop();
    if (loan && loan !== this.#loans.at(-1)) {
      this.#loans.push(loan);
      countBuffer(loan.length);
    }
    if (!this.#isScheduled) process.nextTick(sendNow, this);
    this.#isScheduled = true;
  }

  end(): void {
    this.#isComplete = true;
    if (this.#state === 'idle' && !this.#isScheduled) this.response.end();
  }

  /** Sends the headers, with what has been gathered. */
  flush(): void {
    if (this.#state !== 'gathering') return;
    const queue = this.#queue;
    if (this.#isComplete) return endWith(this.response, queue.length > 1 ? Buffer.concat(queue) : queue[0]);
    this.#start();
    // `flushHeaders` would encode the headers' bytes as UTF-8 a second time.
    if (queue.length === 0) this.response.write(NOTHING);
    else this.send();
  }

  send(): void {
    this.#isScheduled = false;
    if (this.#state === 'idle') this.#writeNext();
    if (!this.#isComplete) this.source?.pause();
  }

  #start(): void {
    const { response } = this;
    this.#state = response.req.socket.destroyed ? 'closed' : 'idle';
    if (this.#state === 'closed') return;
    const allowance = (this.#allowance = WriteAllowance.of(response));
    if (allowance) allowance.writers++;
    response.once('close', () => {
      if (allowance) allowance.writers--;
      this.#state = 'closed';
      this.#drop();
    });
  }

  #writeNext(): void {
    const { response } = this;
    const pieces = this.#dequeue(this.#allowance?.take(this.#queuedBytes) ?? this.#queuedBytes);
    const last = pieces.pop() ?? NOTHING;
    this.#state = 'writing';
    response.cork();
    for (const piece of pieces) response.write(piece);
    response.write(last, (error) => error ?? this.#onWritten());
    if (this.#isComplete && this.#queue.length === 0) response.end();
    else response.uncork();
  }

  #dequeue(bytes: number): Buffer[] {
    const queue = this.#queue;
    let [count, left] = [0, bytes];
    for (const { length } of queue) {
      if (length > left) break;
      left -= length;
      count++;
    }
    const pieces = queue.splice(0, count);
    if (queue[0] && left > 0) {
      pieces.push(queue[0].subarray(0, left));
      queue[0] = queue[0].subarray(left);
    }
    this.#queuedBytes -= bytes;
    return pieces;
  }

  #onWritten(): void {
    const { response } = this;
    // Node calls back without an error for some writes that it has given up.
    if (this.#state === 'closed' || response.req.socket.destroyed) return;
    if (this.#queue.length > 0) return this.#writeNext();
    this.#loans.forEach(releaseBuffer);
    this.#drop();
    this.#state = 'idle';
    if (!this.#isComplete) this.source?.resume();
    else if (!response.writableEnded) response.end();
  }

  #drop(): void {
    for (const { length } of this.#loans) uncountBuffer(length);
    this.#loans = [];
    this.#queue.length = this.#queuedBytes = 0;
  }
}
