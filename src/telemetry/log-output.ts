import type { Writable } from 'node:stream';

/** How much output may be buffered for a slow reader. Further lines are dropped and counted. */
const MAX_BUFFERED = 4 * 1024 * 1024;
const FINISH_TIMEOUT = 2000;

const ignore = (): void => undefined;

/** Writes whole lines, once for each turn of the event loop however many requests it served. */
export class LineOutput {
  #pending = '';
  #lost = 0;

  constructor(
    private readonly stream: Writable,
    private readonly onLost: (count: number) => void,
  ) {}

  write(lines: string): void {
    if (!this.#pending) setImmediate(() => this.flush());
    this.#pending += lines;
  }

  flush(): void {
    const { stream } = this;
    const lines = this.#pending;
    this.#pending = '';
    if (!lines) return;
    // A closed pipe or a full disk must not stop the gateway.
    if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore);
    if (stream.writableLength < MAX_BUFFERED) return void stream.write(lines);
    if (this.#lost === 0) stream.once('drain', () => this.#reportLoss());
    this.#lost += lines.split('\n').length - 1;
  }

  finish(): Promise<void> {
    this.flush();
    return new Promise((resolve) => {
      if (this.stream.writableLength === 0) return resolve();
      setTimeout(resolve, FINISH_TIMEOUT).unref();
      this.stream.write('', () => resolve());
    });
  }

  #reportLoss(): void {
    this.onLost(this.#lost);
    this.#lost = 0;
  }
}
