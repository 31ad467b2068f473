// The life of `casgate serve`: start, reload and shutdown, in a single process or with workers.
import type { Settings } from '../../config/settings.js';
import { audit } from '../../telemetry/audit.js';
import { createLog, type ProcessLog } from '../../telemetry/log.js';
import { describeError } from '../../text/describe-error.js';
import { needsLargerThreadPool } from '../thread-pool.js';
import type { WorkerPool } from './worker-pool.js';
import { Descriptors } from '../listeners/descriptors.js';
import { flushAndExit, exitOnUncaughtException } from './exit.js';
import { usableCores } from './usable-cores.js';
import { withoutRestart } from './without-restart.js';

/** What closing the store and the log may add to `shutdown.timeout`. */
const CLOSING_TIME = 4000;

type LoadSettings = () => Settings | Promise<Settings>;

/** Makes this process the gateway, until a signal ends it. `load` gives the settings, at the start and at each SIGHUP. */
export async function run(load: LoadSettings): Promise<void> {
  const settings = await load();
  const log = createLog(settings.log);
  exitOnUncaughtException(log);
  const service = new Service(load, settings, log);
  process.on('SIGHUP', () => service.reload());
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => service.stop(signal));
  await service.started.catch((error: unknown) => {
    console.error(describeError(error));
    return flushAndExit(log, 1);
  });
}

class Service {
  readonly started: Promise<WorkerPool>;
  readonly #reloads = { success: 0, failure: 0, lastFailed: false };
  readonly #descriptors: Descriptors;
  /** Starting, reloading and stopping run one after another. */
  #queue: Promise<unknown>;
  #isReloadWaiting = false;
  #isStopping = false;

  constructor(
    private readonly load: LoadSettings,
    private settings: Settings,
    private readonly log: ProcessLog,
  ) {
    this.#descriptors = new Descriptors(log);
    this.started = this.#start();
    // After a failed start, nothing that is queued runs.
    this.#queue = new Promise((resolve) => void this.started.then(resolve, () => undefined));
  }

  reload(): void {
    if (this.#isReloadWaiting || this.#isStopping) return;
    this.#isReloadWaiting = true;
    this.#queue = this.#queue.then(() => this.#descriptors.withSpare(() => this.#reload()));
  }

  stop(signal: string): void {
    const { log, settings } = this;
    if (this.#isStopping) return;
    this.#isStopping = true;
    log.info({ signal }, 'stopping');
    setTimeout(
      () => {
        log.error({}, 'could not stop in time');
        void flushAndExit(log, 1);
      },
      settings.shutdown.delay + settings.shutdown.timeout + CLOSING_TIME,
    );
    void this.#queue.then(async () => {
      await (await this.started).stop();
      log.info({}, 'stopped');
      await flushAndExit(log, 0);
    });
  }

  async #start(): Promise<WorkerPool> {
    const { settings, log } = this;
    const workers = settings.workers ?? usableCores();
    const pool = await (workers === 1 && !needsLargerThreadPool(settings)
      ? (await import('./single-process.js')).startSingleProcess(settings, { log, descriptors: this.#descriptors })
      : (await import('./workers.js')).Workers.start(workers, settings, log, this.#descriptors));
    const metrics =
      settings.metrics &&
      (await (
        await import('../listeners/metrics-listener.js')
      ).serveMetrics(settings.metrics.listen, pool, this.#reloads, log));
    // Workers inherit this process's limit.
    this.#descriptors.warnIfTooFew(settings.limits.connections);
    const sites = settings.sites.map(({ id }) => id);
    log.info({ pid: process.pid, ports: pool.ports, metrics, workers, sites }, 'listening');
    return pool;
  }

  async #reload(): Promise<void> {
    const { log } = this;
    this.#isReloadWaiting = false;
    try {
      const { settings, needRestart } = withoutRestart(this.settings, await this.load());
      await (await this.started).reload(settings);
      this.settings = settings;
      log.configure(settings.log);
      if (needRestart.length > 0) log.warn({ keys: needRestart }, 'these changes need a restart');
      this.#descriptors.warnIfTooFew(settings.limits.connections);
      this.#reloads.success++;
      this.#reloads.lastFailed = false;
      audit(log, 'reloaded', { sites: settings.sites.map(({ id }) => id) });
    } catch (error) {
      this.#reloads.failure++;
      this.#reloads.lastFailed = true;
      log.error({ reason: describeError(error) }, 'reload failed: the old settings stay in force');
    }
  }
}
