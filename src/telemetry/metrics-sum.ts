import { AggregatorRegistry, Counter, Gauge, type PrometheusContentType, type Registry } from 'prom-client';
import type { Snapshot } from './metrics.js';

/** Each worker's snapshot by an id that is never used again. `undefined` stands for one that did not respond. */
export type Snapshots = ReadonlyMap<number, Snapshot | undefined>;

export interface Reloads {
  readonly success: number;
  readonly failure: number;
  readonly lastFailed: boolean;
}

/** Sums the workers' metrics. The counts of exited workers stay in, or Prometheus would read the drop as a restart. */
export class MetricsSum {
  readonly #latest = new Map<number, Snapshot>();
  #exitedWorkers: Snapshot = [];

  /** Calls must not overlap. */
  async render(snapshots: Snapshots, reloads: Reloads): Promise<{ type: string; text: string }> {
    for (const [id, snapshot] of snapshots) if (snapshot) this.#latest.set(id, snapshot);
    for (const [id, snapshot] of this.#latest) {
      if (snapshots.has(id)) continue;
      this.#latest.delete(id);
      const counts = snapshot.filter(({ type }) => String(type) !== 'gauge');
      this.#exitedWorkers = await AggregatorRegistry.aggregate([this.#exitedWorkers, counts]).getMetricsAsJSON();
    }
    const registry = AggregatorRegistry.aggregate<PrometheusContentType>([
      ...this.#latest.values(),
      this.#exitedWorkers,
    ]);
    addReloads(registry, reloads);
    return { type: registry.contentType, text: await registry.metrics() };
  }
}

function addReloads(registry: Registry, { success, failure, lastFailed }: Reloads): void {
  const registers = [registry];
  const count = new Counter({ name: 'casgate_reloads_total', help: 'Reloads.', labelNames: ['outcome'], registers });
  count.inc({ outcome: 'success' }, success);
  count.inc({ outcome: 'failure' }, failure);
  const help = '1 if the last reload failed, so that the file is not what is in force.';
  new Gauge({ name: 'casgate_last_reload_failed', help, registers }).set(Number(lastFailed));
}
