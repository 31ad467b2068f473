import { Worker } from 'node:worker_threads';
import type { Clock } from '../../../telemetry/clock.js';
import { checkTime, type Entry } from './entry.js';
import type { FileCalls } from './file-calls.js';
import { hasStatus, SEPARATOR } from './status-batch.js';

/** Statuses in a second. Below it, the thread would save too little time for its 10 MB. */
const BUSY = 1000;
/**
 * A hung disk delays the other paths of a batch by this many ticks of so many milliseconds. Time in which the process
 * was stopped or busy counts as one tick.
 */
const [PATIENCE, TICK] = [5, 10];
const IDLE_TIMEOUT = 10_000;
/** By then FileCalls knows which folders have stalled, so that the next thread is not sent there. */
const REPLACE_AFTER = 3000;
/** With those that have been replaced and still hang. */
const MAX_THREADS = 3;

class Batch {
  readonly entries: Entry[] = [];
  sentAt = 0;
  end = (): void => undefined;
  readonly ended = new Promise<void>((resolve) => (this.end = resolve));
}

/**
 * Confirms that entries are unchanged, many at a time, since a call on the thread pool costs ten times as much. It is
 * only a short cut: an entry that has changed, or that is not confirmed in time, stays as it was.
 */
export class StatusThread {
  #thread: Worker | undefined;
  /** False while the thread starts, and while its response is late. */
  #isUsable = false;
  #lateSince = Infinity;
  #threadsAlive = 0;
  #next: Batch | undefined;
  #sent: Batch | undefined;
  #lateTimer: NodeJS.Timeout | undefined;
  #idleTimer: NodeJS.Timeout | undefined;
  #count = 0;
  #countedSince = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly fileCalls: FileCalls,
  ) {}

  /** Gives nothing if the thread is not in use. Never rejects. */
  confirm(entries: readonly Entry[], now: number): Promise<void> | undefined {
    this.#countDemand(entries.length, now);
    if (!this.#isUsable) return undefined;
    if (!this.#next && !this.#sent) setImmediate(() => this.#send());
    const batch = (this.#next ??= new Batch());
    for (const entry of entries) {
      // A path that holds the separator has an error.
      if (!entry.link && !entry.error && !this.fileCalls.isStalled(entry.path)) batch.entries.push(entry);
    }
    return batch.ended;
  }

  #countDemand(count: number, now: number): void {
    if (now - this.#countedSince >= 1000) [this.#count, this.#countedSince] = [0, now];
    if (this.#count >= BUSY || (this.#count += count) < BUSY) return;
    if (now - this.#lateSince > REPLACE_AFTER) this.#stop();
    // Node's permission model may forbid threads.
    if (this.#threadsAlive < MAX_THREADS && !('permission' in process)) this.#thread ??= this.#start();
    (this.#idleTimer ??= setTimeout(() => this.#stop(), IDLE_TIMEOUT).unref()).refresh();
  }

  #start(): Worker {
    const options = { execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 1 } };
    const thread = new Worker(new URL('status-program.js', import.meta.url), options);
    thread.on('message', (statuses: Float64Array) => thread === this.#thread && this.#receive(statuses));
    // The thread pool does its work then.
    thread.on('error', () => undefined);
    thread.on('exit', () => {
      this.#threadsAlive--;
      if (thread === this.#thread) this.#stop();
    });
    thread.unref();
    this.#threadsAlive++;
    return thread;
  }

  /** A thread that hangs ends when its call returns. */
  #stop(): void {
    void this.#thread?.terminate();
    this.#giveUp();
    [this.#thread, this.#lateSince] = [undefined, Infinity];
  }

  #send(): void {
    const batch = this.#next;
    if (!batch || this.#sent) return;
    [this.#sent, this.#next] = [batch, undefined];
    batch.sentAt = checkTime(this.clock);
    this.#thread?.postMessage(batch.entries.map(({ path }) => path).join(SEPARATOR));
    let ticks = 0;
    this.#lateTimer = setInterval(() => ++ticks >= PATIENCE && this.#giveUp(), TICK);
  }

  #receive(statuses: Float64Array): void {
    const batch = this.#sent;
    [this.#sent, this.#isUsable, this.#lateSince] = [undefined, true, Infinity];
    clearInterval(this.#lateTimer);
    batch?.entries.forEach((entry, index) => {
      if (!entry.mustReread && hasStatus(statuses, index, entry.stats)) entry.checkedAt = batch.sentAt;
    });
    this.#send();
    batch?.end();
  }

  #giveUp(): void {
    this.#lateSince = checkTime(this.clock);
    clearInterval(this.#lateTimer);
    for (const batch of [this.#sent, this.#next]) batch?.end();
    [this.#sent, this.#next, this.#isUsable] = [undefined, undefined, false];
  }
}
