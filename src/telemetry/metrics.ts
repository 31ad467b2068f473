import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { LoginOutcome, Meter, GaugeValues } from './meter.js';

/** One process's metrics, as plain data that can be sent to another. */
export type Snapshot = Awaited<ReturnType<Registry['getMetricsAsJSON']>>;

const SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];

/** What one worker counts. Labels come from the configuration and never from a request, so they are few. */
export class Metrics implements Meter {
  readonly #registry = new Registry();
  readonly #decisions = this.#counter('decisions_total', 'Requests evaluated by the rules.', 'decision');
  readonly #logins = this.#counter('logins_total', 'Attempts to sign in.', 'outcome');
  readonly #cas = this.#histogram('cas_duration_seconds', 'Time taken to validate a ticket.');
  readonly #upstream = this.#histogram('upstream_duration_seconds', "Time until an upstream's headers arrived.");
  readonly #workers = this.#gauge('workers', 'Workers that are serving.', 'sum');
  readonly #connections = this.#gauge('connections', 'Open client connections.', 'sum');
  readonly #memory = this.#gauge('resident_memory_bytes', 'Resident memory of the workers.', 'sum');
  readonly #sessions = this.#gauge('sessions', 'Sessions in the store, with expired ones until they are swept.', 'max');
  readonly #storeUp = this.#gauge('store_up', '1 while every worker can reach the store.', 'min');

  decision(site: string, decision: string): void {
    this.#decisions.inc({ site, decision });
  }

  login(site: string, outcome: LoginOutcome): void {
    this.#logins.inc({ site, outcome });
  }

  casLatency(site: string, seconds: number): void {
    this.#cas.observe({ site }, seconds);
  }

  upstreamLatency(site: string, seconds: number): void {
    this.#upstream.observe({ site }, seconds);
  }

  snapshot({ connections, sessions }: GaugeValues): Promise<Snapshot> {
    this.#workers.set(1);
    this.#connections.set(connections);
    this.#memory.set(process.memoryUsage.rss());
    this.#storeUp.set(sessions === undefined ? 0 : 1);
    if (sessions !== undefined) this.#sessions.set(sessions);
    return this.#registry.getMetricsAsJSON();
  }

  #named(name: string, help: string): { name: string; help: string; registers: Registry[] } {
    return { name: `casgate_${name}`, help, registers: [this.#registry] };
  }

  #counter(name: string, help: string, label: string): Counter {
    return new Counter({ ...this.#named(name, help), labelNames: ['site', label] });
  }

  #histogram(name: string, help: string): Histogram {
    return new Histogram({ ...this.#named(name, help), labelNames: ['site'], buckets: SECONDS });
  }

  #gauge(name: string, help: string, aggregator: 'sum' | 'max' | 'min'): Gauge {
    return new Gauge({ ...this.#named(name, help), aggregator });
  }
}
