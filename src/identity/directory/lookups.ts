import type { LdapSettings } from '../../config/schema/ldap.js';
import type { Clock } from '../../telemetry/clock.js';
import type { Log } from '../../telemetry/log.js';
import { describeError } from '../../text/describe-error.js';
import { Connection, DirectoryDownError } from './connection.js';

const MAX_CONNECTIONS = 16;
const MAX_WAITING = 2000;
const PAUSE_WHEN_DOWN = 2000;

/** Runs lookups a few at a time, each within the time limit, and fails them at once while the directory is down. */
export class Lookups {
  readonly #waiting: (() => void)[] = [];
  #running = 0;
  #outage: { readonly error: Error; retryAt: number } | undefined;

  constructor(
    private readonly settings: LdapSettings,
    private readonly services: { clock: Clock; log: Log },
  ) {}

  async run<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    await this.#acquireSlot();
    try {
      return await this.#runUnlessDown(work);
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#running -= 1;
    }
  }

  #acquireSlot(): Promise<void> {
    return new Promise((resolve, reject) => {
      const refuse = (): void => reject(new Error('too many lookups are waiting for the directory'));
      if (this.#waiting.length >= MAX_WAITING) return refuse();
      if (this.#running < MAX_CONNECTIONS) {
        this.#running += 1;
        return resolve();
      }
      const start = (): void => {
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => {
        this.#waiting.splice(this.#waiting.indexOf(start), 1);
        refuse();
      }, this.settings.timeout);
      this.#waiting.push(start);
    });
  }

  async #runUnlessDown<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const { clock, log } = this.services;
    const directory = this.settings.url.host;
    if (this.#outage) {
      if (clock.monotonic() < this.#outage.retryAt) throw this.#outage.error;
      // This lookup finds out whether it is back; the others go on failing at once.
      this.#outage.retryAt = Infinity;
    }
    let failure: DirectoryDownError | undefined;
    try {
      return await this.#connectAndRun(work);
    } catch (error) {
      if (error instanceof DirectoryDownError) failure = error;
      throw error;
    } finally {
      if (failure && !this.#outage)
        log.error({ directory, error: describeError(failure) }, 'the directory is unreachable');
      if (!failure && this.#outage) log.info({ directory }, 'the directory is back');
      this.#outage = failure && { error: failure, retryAt: clock.monotonic() + PAUSE_WHEN_DOWN };
    }
  }

  async #connectAndRun<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const { url, timeout } = this.settings;
    const connection = new Connection(this.settings);
    let timer: NodeJS.Timeout | undefined;
    const deadline = new Promise<never>((_, reject) => {
      const message = `the directory at ${url.host} did not respond within ldap.timeout (${timeout} ms)`;
      timer = setTimeout(() => reject(new DirectoryDownError(message)), timeout);
    });
    try {
      return await Promise.race([connection.open().then(() => work(connection)), deadline]);
    } finally {
      clearTimeout(timer);
      connection.close();
    }
  }
}
