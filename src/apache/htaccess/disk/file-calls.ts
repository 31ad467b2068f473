// Shares Node's thread pool among the file calls of requests. A call to a hung disk keeps its thread until the disk
// returns, so each folder gets only a share of the threads, and some are left for DNS, compression and the store.
import { HttpError } from '../../../http/http-error.js';
import { DiskAreas } from './disk-areas.js';
import { runInThreads, type FileWork } from './file-work.js';

/** Time is counted in ticks of a timer, so that a process that was stopped for a while does not blame its disks. */
const TICK = 1000;
/** Without progress, in ticks. */
const [STALLED_AFTER, TIMEOUT] = [2, 10];
/** For a turn on a disk that is slow but does respond. */
const QUEUE_TIMEOUT = 60;
/** Past these, nothing more waits for a stalled call. */
const [MAX_WAITERS_PER_AREA, MAX_WAITERS] = [256, 2048];
/** The threads of an area, of a folder in it and of one in that, while all are free. They shrink as fewer are. */
const SHARES = [12, 4, 2];
const MAX_RESPONSIVE_HOMES = 1000;

/** It is never taken for a missing file, and never cached. */
export class DiskUnavailable extends HttpError {
  constructor(reason: string) {
    super(503, 'This page cannot be read just now. Try again in a moment.', { reason });
  }
}

/** Work that has been started or queued, for which other requests may wait too. */
export interface SharedWork<T> {
  readonly result: Promise<T>;
  join(): Promise<T>;
}

/** Work that must not hold more than one thread at a time. It calls `onProgress` whenever the disk has responded. */
export type ThreadWork<T> = (onProgress: () => void) => Promise<T>;

/** A limit on the tasks that run at once, and those that wait because of it. */
class Lane {
  running = 0;
  /** Running or queued. */
  tasks = 0;
  waiters = 0;
  readonly queue = new Set<Task>();

  constructor(
    /** For a folder's lane. */
    readonly folder: string | undefined,
    readonly limit: number,
    public progressAt: number,
  ) {}
}

interface Task {
  readonly path: string;
  readonly serial: number;
  /** Outermost first. */
  readonly lanes: readonly Lane[];
  readonly home: string | undefined;
  /** When it was queued, started, or last made progress. */
  since: number;
  waiters: number;
  readonly start: () => void;
  readonly reject: (error: Error) => void;
}

export interface FileCallsOptions {
  /** The size of Node's thread pool. */
  readonly threads?: number;
}

export class FileCalls {
  readonly areas = new DiskAreas();
  readonly #all: Lane;
  readonly #homes: Lane;
  /** Homes that have not responded since the oldest running call began. Any number of them may be on one hung mount. */
  readonly #silentHomes: Lane;
  readonly #byFolder = new Map<string, Lane>();
  /** Oldest first. */
  readonly #running = new Set<Task>();
  /** The serial of each home's latest finished task. */
  readonly #respondedAt = new Map<string, number>();
  #serial = 0;
  #ticks = 0;
  #hasStalledTasks = false;
  #timer: NodeJS.Timeout | undefined;

  constructor({ threads = 4 }: FileCallsOptions = {}) {
    const usable = Math.max(1, threads - Math.min(8, Math.ceil(threads / 4)));
    this.#all = new Lane(undefined, usable, 0);
    this.#homes = new Lane(undefined, Math.max(1, Math.floor((usable * 7) / 8)), 0);
    this.#silentHomes = new Lane(undefined, Math.max(1, Math.floor((usable * 3) / 4)), 0);
  }

  /** Rejects with DiskUnavailable if the disk that holds `path` does not respond. */
  run<T>(path: string, work: FileWork<T>): Promise<T> {
    return this.share(path, (onProgress) => runInThreads(work, onProgress)).result;
  }

  /** As `run`. Work that has begun goes on after a timeout, and `discard` then gets its result. */
  share<T>(path: string, work: ThreadWork<T>, discard?: (late: T) => void): SharedWork<T> {
    const settle = withResolvers<T>();
    const start = (): void => {
      work(() => this.#noteProgress(task)).then(
        (value) => {
          const isLate = task.waiters === 0;
          this.#finish(task);
          if (isLate) discard?.(value);
          else settle.resolve(value);
        },
        (error: unknown) => {
          this.#finish(task);
          settle.reject(error);
        },
      );
    };
    const task = this.#taskFor(path, start, settle.reject);
    this.#addWaiters(task, 1);
    const full = this.#startOrQueue(task);
    if (full && this.#isStalled(full.progressAt) && this.#isCrowded(task)) this.#drop(task, full, crowded(path));
    return { result: settle.promise, join: () => this.#join(task, settle.promise) };
  }

  /** For `close`, which is never dropped, and which nobody waits for. */
  runEventually(path: string, work: () => Promise<void>): void {
    const finish = (): void => this.#finish(task);
    const task = this.#taskFor(
      path,
      () => void work().then(finish, finish),
      () => undefined,
    );
    this.#startOrQueue(task);
  }

  /** Whether calls for the path's area, or for a folder on its way there, have stopped returning. */
  isStalled(path: string): boolean {
    if (!this.#hasStalledTasks) return false;
    return this.areas.placeOf(path).folders.some((folder) => {
      const lane = this.#byFolder.get(folder);
      return lane !== undefined && this.#isStalled(lane.progressAt);
    });
  }

  /** Lets a tick pass. The timer calls it while there are tasks. */
  tick(): void {
    const now = ++this.#ticks;
    this.#hasStalledTasks = false;
    for (const task of this.#running) {
      this.#hasStalledTasks ||= this.#isStalled(task.since);
      if (task.waiters > 0 && now - task.since > TIMEOUT) this.#abandon(task, timedOut(task.path));
    }
    for (const lane of [this.#all, this.#homes, this.#silentHomes, ...this.#byFolder.values()]) {
      for (const task of lane.queue) {
        const isOverdue = now - Math.max(task.since, lane.progressAt) > TIMEOUT || now - task.since > QUEUE_TIMEOUT;
        if (task.waiters > 0 && isOverdue) this.#drop(task, lane, timedOut(task.path));
      }
      // Its share may have grown.
      this.#drain(lane);
    }
    if (this.#all.tasks > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #taskFor(path: string, start: Task['start'], reject: Task['reject']): Task {
    const { folders, isInHome } = this.areas.placeOf(path);
    const home = isInHome ? folders[0] : undefined;
    const lanes = [this.#all];
    if (home !== undefined) {
      const [oldest] = this.#running;
      lanes.push(this.#homes);
      if ((this.#respondedAt.get(home) ?? -1) < (oldest?.serial ?? Infinity)) lanes.push(this.#silentHomes);
    }
    for (const [depth, folder] of folders.entries()) {
      const lane = this.#byFolder.get(folder) ?? new Lane(folder, SHARES[depth] ?? 1, this.#ticks);
      if (lane.tasks === 0) this.#byFolder.set(folder, lane);
      lanes.push(lane);
    }
    for (const lane of lanes) lane.tasks++;
    this.#timer ??= setInterval(() => this.tick(), TICK).unref();
    return { path, serial: this.#serial++, lanes, home, since: this.#ticks, waiters: 0, start, reject };
  }

  #isFull({ folder, limit, running }: Lane): boolean {
    if (folder === undefined) return running >= limit;
    const all = this.#all;
    // Even in a small pool, an area leaves a thread to the others, and a folder one to its area.
    return running > 0 && running >= (limit * (all.limit - all.running)) / Math.max(all.limit, SHARES[0] ?? 1);
  }

  /** Gives the lane in which it has been queued. */
  #startOrQueue(task: Task): Lane | undefined {
    const full = task.lanes.findLast((lane) => this.#isFull(lane));
    if (full) {
      full.queue.add(task);
      return full;
    }
    for (const lane of task.lanes) if (lane.running++ === 0) lane.progressAt = this.#ticks;
    task.since = this.#ticks;
    this.#running.add(task);
    task.start();
    return undefined;
  }

  #drain(lane: Lane): void {
    if (lane.queue.size === 0) return;
    for (const task of lane.queue) {
      if (this.#isFull(lane)) return;
      lane.queue.delete(task);
      this.#startOrQueue(task);
    }
  }

  #noteProgress(task: Task): void {
    task.since = this.#ticks;
    for (const lane of task.lanes) lane.progressAt = this.#ticks;
  }

  #finish(task: Task): void {
    this.#noteProgress(task);
    this.#addWaiters(task, -task.waiters);
    this.#running.delete(task);
    for (const lane of task.lanes) lane.running--;
    this.#leaveLanes(task);
    if (task.home !== undefined) {
      if (this.#respondedAt.size >= MAX_RESPONSIVE_HOMES) this.#respondedAt.clear();
      this.#respondedAt.set(task.home, task.serial);
    }
    for (const lane of task.lanes) this.#drain(lane);
  }

  #leaveLanes({ lanes }: Task): void {
    for (const lane of lanes) if (--lane.tasks === 0 && lane.folder !== undefined) this.#byFolder.delete(lane.folder);
  }

  #abandon(task: Task, error: Error): void {
    this.#addWaiters(task, -task.waiters);
    task.reject(error);
  }

  #drop(task: Task, queuedIn: Lane, error: Error): void {
    queuedIn.queue.delete(task);
    this.#leaveLanes(task);
    this.#abandon(task, error);
  }

  #join<T>(task: Task, result: Promise<T>): Promise<T> {
    // It has ended or timed out.
    if (task.waiters === 0) return result;
    if (this.#isStalled(task.since) && this.#isCrowded(task)) return Promise.reject(crowded(task.path));
    this.#addWaiters(task, 1);
    return result;
  }

  #addWaiters(task: Task, count: number): void {
    task.waiters += count;
    for (const lane of task.lanes) lane.waiters += count;
  }

  #isStalled(progressAt: number): boolean {
    return this.#ticks - progressAt >= STALLED_AFTER;
  }

  #isCrowded({ lanes }: Task): boolean {
    return lanes.some(({ folder, waiters }) => waiters > (folder === undefined ? MAX_WAITERS : MAX_WAITERS_PER_AREA));
  }
}

const timedOut = (path: string): Error =>
  new DiskUnavailable(`${path} was not read within ${TIMEOUT} seconds. Is its disk hung?`);

const crowded = (path: string): Error =>
  new DiskUnavailable(`${path} was not read, since too many requests wait for its disk. Is it hung?`);

/** `Promise.withResolvers`, which Node 20 lacks. */
function withResolvers<T>(): { promise: Promise<T>; resolve: (value: T) => void; reject: (error: unknown) => void } {
  let resolve: (value: T) => void = () => undefined;
  let reject: (error: unknown) => void = () => undefined;
  const promise = new Promise<T>((...settlers) => ([resolve, reject] = settlers));
  return { promise, resolve, reject };
}
