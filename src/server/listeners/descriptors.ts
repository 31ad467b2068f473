import { closeSync, openSync, readFileSync } from 'node:fs';
import { devNull } from 'node:os';
import type { Log } from '../../telemetry/log.js';
import { errorCode } from '../../text/describe-error.js';

/** Held open and unused, so that a reload can read its files whatever else is open. */
const MAX_SPARE = 24;
/** What an idle process has open: the spare ones, its pipes, listeners and store. */
const OWN = 50;
/** Clients never get the last sixth of the limit, or this many. It is for upstreams, files, CAS and refusals. */
const MAX_RESERVE = 950;
const [CHECK_INTERVAL, LOG_INTERVAL] = [1000, 10_000];
const WHERE_TO_RAISE = 'LimitNOFILE= in systemd, --ulimit nofile= in Docker, ulimit -n in a shell';

/** What becomes of a new connection: it is served, gets a 503, or is closed at once. */
export type ConnectionAction = 'serve' | 'refuse' | 'drop';

/** This process's file descriptors: says when connections must be shed, and logs that they are. */
export class Descriptors {
  #limit = Infinity;
  readonly #spare: number[] = [];
  #spareUsers = 0;
  #shed = { refused: 0, dropped: 0 };
  #ranOut = false;
  #loggedAt = -Infinity;

  constructor(private readonly log: Log) {
    this.#readLimit();
    this.#refillSpare();
    setInterval(() => this.#check(), CHECK_INTERVAL).unref();
  }

  get limit(): number {
    return this.#limit;
  }

  /** For a connection that has just been accepted. */
  checkNewConnection(): ConnectionAction {
    const action = this.#action();
    if (action !== 'serve') this.#shed[action === 'refuse' ? 'refused' : 'dropped']++;
    return action;
  }

  /** For a connection that this process had no descriptor to receive. */
  countDropped(): void {
    this.#shed.dropped++;
  }

  /** With no descriptor left, Node closes new connections and tells nobody. This gets that into the log. */
  sample(): void {
    this.#ranOut ||= this.#action() === 'drop';
  }

  hasFree(count: number): boolean {
    const opened = Array.from({ length: count }, tryOpen);
    for (const descriptor of opened) if (typeof descriptor === 'number') closeSync(descriptor);
    return !opened.includes('none left');
  }

  /** A proxied request takes two descriptors, the client's and the upstream's. */
  warnIfTooFew(connections: number): void {
    const covered = Math.max(0, Math.floor((this.#limit - this.#reserve - OWN) / 2));
    if (connections <= covered) return;
    const needed = 2 * connections + MAX_RESERVE + OWN;
    this.log.warn(
      { limit: this.#limit, connections, covered, needed },
      `the limit of ${this.#limit} open file descriptors cannot cover limits.connections (${connections}). ` +
        `Raise it to ${needed} (${WHERE_TO_RAISE}), or lower limits.connections to ${covered}`,
    );
  }

  /** Frees the spare descriptors for the work, and reads a limit that was changed meanwhile. */
  async withSpare<T>(work: () => Promise<T>): Promise<T> {
    this.#spareUsers++;
    for (const descriptor of this.#spare.splice(0)) closeSync(descriptor);
    this.#readLimit();
    try {
      return await work();
    } finally {
      this.#spareUsers--;
      this.#refillSpare();
    }
  }

  get #reserve(): number {
    return Math.min(Math.floor(this.#limit / 6), MAX_RESERVE);
  }

  /** The system hands out the lowest free number, so a high one shows that all below it are taken. */
  #action(): ConnectionAction {
    if (this.#limit === Infinity) return 'serve';
    const lowestFree = tryOpen();
    if (lowestFree === 'none left') return 'drop';
    if (lowestFree === 'no device') return 'serve';
    closeSync(lowestFree);
    const left = this.#limit - lowestFree;
    return left > this.#reserve ? 'serve' : left > this.#reserve / 2 ? 'refuse' : 'drop';
  }

  /** Only Linux says it. Node has raised the soft limit to the hard one by now. */
  #readLimit(): void {
    try {
      this.#limit = Number(
        /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity,
      );
    } catch {
      // The last known limit is kept.
    }
  }

  #refillSpare(): void {
    while (this.#spareUsers === 0 && this.#spare.length < Math.min(MAX_SPARE, this.#reserve / 2)) {
      const descriptor = tryOpen();
      if (typeof descriptor !== 'number') return;
      this.#spare.push(descriptor);
    }
  }

  #check(): void {
    this.#refillSpare();
    this.sample();
    if (performance.now() - this.#loggedAt < LOG_INTERVAL) return;
    const { refused, dropped } = this.#shed;
    if (refused + dropped === 0 && !this.#ranOut) return;
    this.log.error(
      { pid: process.pid, limit: this.#limit, refused, dropped },
      `out of file descriptors: new connections are turned away. Raise the limit (${WHERE_TO_RAISE})`,
    );
    [this.#shed, this.#ranOut, this.#loggedAt] = [{ refused: 0, dropped: 0 }, false, performance.now()];
  }
}

function tryOpen(): number | 'none left' | 'no device' {
  try {
    return openSync(devNull, 'r');
  } catch (error) {
    return ['EMFILE', 'ENFILE'].includes(errorCode(error) ?? '') ? 'none left' : 'no device';
  }
}
