import type { Settings } from '../../config/settings.js';
import { systemClock } from '../../telemetry/clock.js';
import type { WorkerPool } from './worker-pool.js';
import { startServer, type ServerOptions } from '../start.js';
import { threadPoolSize } from '../thread-pool.js';
import { tuneRuntime } from '../tune-runtime.js';

/** Serves requests in this process: the primary when there is one worker, and otherwise each worker. */
export async function startSingleProcess(
  settings: Settings,
  options: Omit<ServerOptions, 'clock' | 'meter'>,
): Promise<WorkerPool> {
  tuneRuntime();
  const meter = settings.metrics && new (await import('../../telemetry/metrics.js')).Metrics();
  const server = await startServer(settings, { ...options, meter, clock: systemClock, threads: threadPoolSize() });
  return {
    ports: server.ports,
    reload: (next) => server.reload(next),
    snapshots: async () => new Map([[0, await meter?.snapshot(await server.gauges())]]),
    closePorts: () => server.closePorts(),
    stop: () => server.stop(),
  };
}
