import type { Settings } from '../../config/settings.js';
import type { Snapshots } from '../../telemetry/metrics-sum.js';

/** The processes that serve requests: this one, or its workers. */
export interface WorkerPool {
  readonly ports: readonly number[];
  /** All or nothing. Calls must not overlap each other or `stop`. */
  reload(settings: Settings): Promise<void>;
  snapshots(): Promise<Snapshots>;
  /** The first step of `stop`: open connections go on as before. */
  closePorts(): Promise<void>;
  /** Lets the requests in flight finish. */
  stop(): Promise<void>;
}
