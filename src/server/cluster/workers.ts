import { setTimeout as sleep } from 'node:timers/promises';
import type { Settings } from '../../config/settings.js';
import { usesTextFormat, type ProcessLog } from '../../telemetry/log.js';
import type { Snapshots } from '../../telemetry/metrics-sum.js';
import { describeError } from '../../text/describe-error.js';
import type { WorkerPool } from './worker-pool.js';
import type { Descriptors } from '../listeners/descriptors.js';
import { packSettings } from './packed-settings.js';
import { WorkerHandle } from './worker-handle.js';

/** A worker that ends sooner than this counts towards a crash loop. */
const STEADY_AFTER = 10_000;
const [FIRST_PAUSE, LONGEST_PAUSE] = [100, 10_000];
const [SNAPSHOT_LIMIT, CLOSE_PORTS_LIMIT, RELOAD_LIMIT] = [2000, 2000, 30_000];

/** Worker processes that share the ports, each replaced when it ends. */
export class Workers implements WorkerPool {
  ports: readonly number[] = [];
  readonly #alive = new Set<WorkerHandle>();
  /** The settings in force, packed. */
  #settings: unknown;
  #delay: number;
  #isStopping = false;

  private constructor(
    private readonly count: number,
    settings: Settings,
    private readonly log: ProcessLog,
    private readonly descriptors: Descriptors,
  ) {
    this.#settings = pack(settings);
    this.#delay = settings.shutdown.delay;
  }

  static async start(count: number, settings: Settings, log: ProcessLog, descriptors: Descriptors): Promise<Workers> {
    const workers = new Workers(count, settings, log, descriptors);
    process.on('exit', () => workers.#alive.forEach((worker) => worker.kill()));
    const first = Array.from({ length: count }, () => workers.#fork());
    // The first worker, and each that replaces it, also removes what has expired from the store.
    const [ports = []] = await Promise.all(first.map((worker, index) => workers.#start(worker, index === 0)));
    workers.ports = ports;
    first.forEach((worker, index) => void workers.#replaceWhenEnded(worker, index === 0));
    return workers;
  }

  async reload(settings: Settings): Promise<void> {
    const before = this.#settings;
    try {
      await this.#reloadAll(pack(settings));
      this.#delay = settings.shutdown.delay;
    } catch (error) {
      await this.#reloadAll(before);
      throw error;
    }
  }

  async snapshots(): Promise<Snapshots> {
    const timeout = sleep(SNAPSHOT_LIMIT, undefined);
    const entries = [...this.#alive].map(async (worker) => {
      const result = worker.send({ name: 'snapshot' }).catch(() => undefined);
      return [worker.id, (await Promise.race([result, timeout]))?.snapshot] as const;
    });
    return new Map(await Promise.all(entries));
  }

  async closePorts(): Promise<void> {
    this.#isStopping = true;
    // A port is open until the last worker closes it, so one that hangs must not hold up the rest.
    const closing = [...this.#alive].map((worker) => worker.send({ name: 'closePorts' }));
    await Promise.race([Promise.all(closing), sleep(this.#delay + CLOSE_PORTS_LIMIT)]);
  }

  async stop(): Promise<void> {
    // A client whose connection was closed any sooner would reconnect to a port that is closing, and be reset.
    await this.closePorts();
    await Promise.all([...this.#alive].map((worker) => worker.send({ name: 'stop' })));
  }

  #fork(): WorkerHandle {
    const worker: WorkerHandle = new WorkerHandle(
      this.log,
      this.descriptors,
      this.count,
      () => void this.#stopSignalled(worker),
    );
    this.#alive.add(worker);
    void worker.ended.then(() => this.#alive.delete(worker));
    return worker;
  }

  /** The same signal may be on its way to this process, and then `stop` ends all workers together. */
  async #stopSignalled(worker: WorkerHandle): Promise<void> {
    await worker.send({ name: 'closePorts' });
    if (!this.#isStopping) await worker.send({ name: 'stop' }).catch(() => worker.kill());
  }

  async #start(worker: WorkerHandle, sweeps: boolean): Promise<readonly number[]> {
    const { ports } = await worker.send({ name: 'start', settings: this.#settings, sweeps });
    if (!ports) throw new Error(`a worker ended as it started: ${await worker.ended}`);
    return ports;
  }

  async #replaceWhenEnded(worker: WorkerHandle, sweeps: boolean): Promise<void> {
    for (let pause = 0; ; pause = Math.min(pause * 2 || FIRST_PAUSE, LONGEST_PAUSE)) {
      const since = performance.now();
      const how = await worker.ended;
      if (this.#isStopping) return;
      if (performance.now() - since > STEADY_AFTER) pause = 0;
      this.log.error({ pid: worker.pid, how, pause_ms: pause }, 'a worker ended and will be replaced');
      await sleep(pause);
      if (this.#isStopping) return;
      worker = this.#fork();
      try {
        await this.#start(worker, sweeps);
        this.log.info({ pid: worker.pid }, 'a new worker is serving');
      } catch (error) {
        if (!this.#isStopping) this.log.error({ reason: describeError(error) }, 'a new worker could not start');
        worker.kill();
      }
    }
  }

  async #reloadAll(settings: unknown): Promise<void> {
    this.#settings = settings;
    const results = await Promise.allSettled(
      [...this.#alive].map((worker) => {
        // One that hangs must not resume later with the old rules.
        const limit = setTimeout(() => worker.kill(), RELOAD_LIMIT);
        return worker.send({ name: 'reload', settings }).finally(() => clearTimeout(limit));
      }),
    );
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }
}

/** A worker cannot see whether the log ends on a terminal. */
const pack = (settings: Settings): unknown =>
  packSettings({
    ...settings,
    log: { ...settings.log, format: usesTextFormat(settings.log.format) ? 'text' : 'json' },
  });
