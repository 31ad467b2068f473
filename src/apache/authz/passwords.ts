import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import ipaddr from 'ipaddr.js';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../../telemetry/clock.js';
import { digest, randomToken } from '../../text/secrets.js';
import { EngineError } from '../errors.js';

const MAX_FAILURES = 10;
const FAILURE_WINDOW = 60_000;
const MAX_QUEUED = 64;
const MAX_CACHED = 10_000;
const THREAD_IDLE_TIMEOUT = 10_000;

export interface PasswordAttempt {
  readonly address: string;
  readonly file: string;
  /** One character for each byte. */
  readonly password: string;
  /** Absent where the file has no usable line for the user. */
  readonly stored: string | undefined;
}

const boundedCache = <V extends object | boolean>(): LRUCache<string, V> =>
  new LRUCache<string, V>({ maxSize: MAX_CACHED, sizeCalculation: (_, key) => 1 + (key.length >> 7) });

/** An IPv6 client is counted by its /64, since it can use any address in it. */
const clientOf = (address: string): string =>
  ipaddr.IPv6.isValid(address) ? ipaddr.IPv6.parse(address).parts.slice(0, 4).join(':') : address;

/** Checks passwords on a worker thread, caches the correct ones, and rate-limits the wrong ones. */
export class PasswordChecker {
  private readonly salt = randomToken();
  private readonly correct = boundedCache<boolean>();
  private readonly failures = boundedCache<{ count: number; readonly since: number }>();
  private readonly queued = new Map<string, Promise<boolean>>();
  private last: Promise<unknown> = Promise.resolve();
  private thread: Worker | undefined;
  private idleTimer: NodeJS.Timeout | undefined;

  constructor(private readonly clock: Clock) {}

  /** False while the client is locked out, even for a cached password, or guessing could go on at full speed. */
  isCachedAsCorrect(attempt: PasswordAttempt): boolean {
    return this.correct.get(this.keyOf(attempt)) === true && !this.isLockedOut(attempt);
  }

  async check(attempt: PasswordAttempt): Promise<boolean> {
    this.refuseIfLockedOut(attempt);
    if (attempt.stored === undefined) return this.countFailure(attempt);
    const key = `${this.keyOf(attempt)} ${attempt.address}`;
    let checking = this.queued.get(key);
    if (!checking) {
      if (this.queued.size >= MAX_QUEUED) throw new EngineError('Too many passwords are waiting to be checked.', 429);
      checking = this.last.then(() => this.checkOnThread(attempt)).finally(() => this.queued.delete(key));
      this.queued.set(key, checking);
      this.last = checking.catch(() => false);
    }
    return checking;
  }

  private async checkOnThread(attempt: PasswordAttempt): Promise<boolean> {
    this.refuseIfLockedOut(attempt);
    clearTimeout(this.idleTimer);
    const thread = (this.thread ??= new Worker(new URL('hash-thread.js', import.meta.url), { execArgv: [] }));
    thread.ref();
    try {
      thread.postMessage([attempt.password, attempt.stored]);
      const message: unknown[] = await once(thread, 'message');
      const isCorrect = message[0] === true;
      if (isCorrect) this.correct.set(this.keyOf(attempt), true);
      return isCorrect || this.countFailure(attempt);
    } catch (error) {
      this.endThread();
      throw error;
    } finally {
      thread.unref();
      this.idleTimer = setTimeout(() => this.endThread(), THREAD_IDLE_TIMEOUT).unref();
    }
  }

  private endThread(): void {
    void this.thread?.terminate();
    this.thread = undefined;
  }

  private keyOf({ stored, password }: PasswordAttempt): string {
    return digest(`${this.salt}${stored ?? ''}\n${password}`);
  }

  private recentFailures({ address, file }: PasswordAttempt): { count: number } | undefined {
    const recent = this.failures.size === 0 ? undefined : this.failures.get(`${clientOf(address)} ${file}`);
    return recent && this.clock.monotonic() - recent.since < FAILURE_WINDOW ? recent : undefined;
  }

  private isLockedOut(attempt: PasswordAttempt): boolean {
    return (this.recentFailures(attempt)?.count ?? 0) >= MAX_FAILURES;
  }

  private refuseIfLockedOut(attempt: PasswordAttempt): void {
    if (this.isLockedOut(attempt)) throw new EngineError('Too many wrong passwords came from one address.', 429);
  }

  private countFailure(attempt: PasswordAttempt): false {
    const recent = this.recentFailures(attempt);
    if (recent) recent.count++;
    else this.failures.set(`${clientOf(attempt.address)} ${attempt.file}`, { count: 1, since: this.clock.monotonic() });
    return false;
  }
}
