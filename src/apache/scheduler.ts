import { setImmediate as nextTurn } from 'node:timers/promises';

/** Work that yields wherever it may be interrupted. */
export type Job<T> = Generator<void, T, void>;

/** How long a job may run before it yields to the event loop, in milliseconds. */
export const TIME_SLICE = 5;
/** An evaluation of fewer steps is not counted. */
const MIN_COUNTED_STEPS = 30_000;
const STEPS_BEFORE_PAUSE = 500_000;

/** Runs the job until it ends or `performance.now()` has passed the deadline. */
export function advance<T>(job: Job<T>, deadline: number): IteratorResult<void, T> {
  for (;;) {
    const result = job.next();
    if (result.done || performance.now() > deadline) return result;
  }
}

export function finish<T>(job: Job<T>): T {
  for (;;) {
    const { done, value } = job.next();
    if (done) return value;
  }
}

/** Yields to the event loop between expensive pieces of work, whichever tree or request they belong to. */
export class Scheduler {
  /** While this is set, no evaluation may begin. */
  pause: Promise<void> | undefined;
  private steps = 0;
  /** Each runs one time slice, and says whether its job has ended. */
  private readonly queue: (() => boolean)[] = [];

  get hasJobs(): boolean {
    return this.queue.length > 0;
  }

  /** One request can be evaluated many times: for path variants, an error document, or each name of a listing. */
  countEvaluation(steps: number): void {
    if (steps < MIN_COUNTED_STEPS || (this.steps += steps) < STEPS_BEFORE_PAUSE) return;
    this.steps = 0;
    // The first turn of the event loop may come before it has polled any socket.
    this.pause ??= nextTurn()
      .then(() => nextTurn())
      .then(() => (this.pause = undefined));
  }

  /** Runs jobs one after another, so that few half-parsed files are in memory. */
  run<T>(job: Job<T>, goesFirst: boolean): Promise<T> {
    return new Promise((resolve, reject) => {
      const slice = (): boolean => {
        try {
          const result = advance(job, performance.now() + TIME_SLICE);
          if (result.done) resolve(result.value);
          return result.done === true;
        } catch (error) {
          reject(error instanceof Error ? error : new Error(String(error)));
          return true;
        }
      };
      if (!this.hasJobs) setImmediate(() => this.runSlice());
      if (goesFirst) this.queue.unshift(slice);
      else this.queue.push(slice);
    });
  }

  private runSlice(): void {
    if (this.queue[0]?.()) this.queue.shift();
    if (this.hasJobs) setImmediate(() => this.runSlice());
  }
}
