import { batched } from '../batch.js';
import { countBuffer, pooledBufferOf, releaseBuffer, retain, uncountBuffer } from '../buffer-pool.js';
import { SHORT_BODY } from './http1-writer.js';
import type { WriteAllowance } from './write-allowance.js';
import type { Latin1, ResponseWriter } from './writer.js';

const NOTHING = Buffer.alloc(0);

/** Where a body comes from. It is paused after each read until that has been sent, so only one read is ever held. */
export interface BodySource {
  pause(): void;
  resume(): void;
}

const flushLater = batched((writer: BodyWriter) => writer.flush());
const sendNow = (writer: BodyWriter): void => writer.send();
const ignore = (): void => undefined;

/** Streams a body with back-pressure. A short one is sent with the headers, at the end of this event loop turn. */
export class BodyWriter {
  readonly #queue: Buffer[] = [];
  #queuedBytes = 0;
  /** A short body that is being gathered, which is quickest to copy and to send as a string. */
  #text: Latin1 = '';
  /** The pooled buffers that hold the queued chunks and the write under way. */
  #pooled: Buffer[] = [];
  #state: 'gathering' | 'idle' | 'writing' | 'closed' = 'gathering';
  #isScheduled = false;
  #isComplete = false;
  #allowance: WriteAllowance | undefined;

  constructor(
    private readonly response: ResponseWriter,
    private readonly source?: BodySource,
  ) {
    flushLater(this);
  }

  get isWaitingForClient(): boolean {
    return this.#state === 'writing';
  }

  /** For bytes from a socket, which last only for the call. */
  writeRead(chunk: Buffer): void {
    const isShort = this.#state === 'gathering' && this.#text.length + chunk.length <= SHORT_BODY;
    if (isShort) this.#text += chunk.toString('latin1');
    else this.write(retain(chunk));
  }

  /** All the chunks of one pooled buffer must come in the same tick, since it is released after their write. */
  write(chunk: Buffer): void {
    if (this.#state === 'gathering') this.#start();
    this.#enqueue(chunk);
    const pooled = pooledBufferOf(chunk);
    if (this.#state === 'closed') return this.#drop();
    if (pooled && pooled !== this.#pooled.at(-1)) {
      this.#pooled.push(pooled);
      countBuffer(pooled.length);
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
    if (this.#isComplete) return this.response.end(this.#text || undefined);
    this.#start();
    // An empty write, because Node's `flushHeaders` would encode the headers' bytes as UTF-8 a second time.
    if (this.#queue.length === 0) this.response.write([NOTHING], false, ignore);
    else this.send();
  }

  send(): void {
    this.#isScheduled = false;
    if (this.#state === 'idle') this.#writeNext();
    if (!this.#isComplete) this.source?.pause();
  }

  #start(): void {
    const { response } = this;
    this.#state = response.isClientGone ? 'closed' : 'idle';
    if (this.#state === 'closed') return;
    if (this.#text) this.#enqueue(Buffer.from(this.#text, 'latin1'));
    this.#text = '';
    const allowance = (this.#allowance = response.writeAllowance);
    if (allowance) allowance.writers++;
    response.onClose(() => {
      if (allowance) allowance.writers--;
      this.#state = 'closed';
      this.#drop();
    });
  }

  #enqueue(chunk: Buffer): void {
    this.#queue.push(chunk);
    this.#queuedBytes += chunk.length;
  }

  #writeNext(): void {
    const chunks = this.#dequeue(this.#allowance?.take(this.#queuedBytes) ?? this.#queuedBytes);
    const isLast = this.#isComplete && this.#queue.length === 0;
    this.#state = 'writing';
    this.response.write(chunks.length > 0 ? chunks : [NOTHING], isLast, () => this.#onWritten());
  }

  #dequeue(bytes: number): Buffer[] {
    const queue = this.#queue;
    let [count, left] = [0, bytes];
    for (const { length } of queue) {
      if (length > left) break;
      left -= length;
      count++;
    }
    const chunks = queue.splice(0, count);
    if (queue[0] && left > 0) {
      chunks.push(queue[0].subarray(0, left));
      queue[0] = queue[0].subarray(left);
    }
    this.#queuedBytes -= bytes;
    return chunks;
  }

  #onWritten(): void {
    if (this.#state === 'closed') return;
    if (this.#queue.length > 0) return this.#writeNext();
    this.#pooled.forEach(releaseBuffer);
    this.#drop();
    this.#state = 'idle';
    if (!this.#isComplete) this.source?.resume();
    else if (!this.response.hasEnded) this.response.end();
  }

  #drop(): void {
    for (const { length } of this.#pooled) uncountBuffer(length);
    this.#pooled = [];
    this.#queue.length = this.#queuedBytes = 0;
  }
}
