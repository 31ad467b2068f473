/** For one request. */
const [MAX_BYTES, MAX_LINES] = [16 * 1024, 50];

/** Cuts a script's standard error into lines for the log, up to a limit. */
export class StderrLines {
  /** One byte in each character, since a record may end inside a UTF-8 sequence. */
  #partialLine = '';
  #bytesLeft = MAX_BYTES;
  #linesLeft = MAX_LINES;

  constructor(private readonly onLine: (line: string) => void) {}

  add(chunk: Buffer): void {
    if (this.#bytesLeft < 0) return;
    const lines = (this.#partialLine + chunk.toString('latin1', 0, this.#bytesLeft)).split('\n');
    this.#partialLine = lines.pop() ?? '';
    for (const line of lines) this.#report(line);
    if ((this.#bytesLeft -= chunk.length) >= 0 && this.#linesLeft >= 0) return;
    this.flush();
    this.#bytesLeft = -1;
    this.onLine(`(the rest is left out: it is over ${MAX_BYTES} bytes or ${MAX_LINES} lines)`);
  }

  flush(): void {
    this.#report(this.#partialLine);
    this.#partialLine = '';
  }

  #report(bytes: string): void {
    const line = Buffer.from(bytes, 'latin1')
      .toString()
      .replace(/\p{Cc}/gu, ' ')
      .trim();
    if (line && --this.#linesLeft >= 0) this.onLine(line);
  }
}
