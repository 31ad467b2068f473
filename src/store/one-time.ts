import type { Clock } from '../telemetry/clock.js';
import { digest } from '../text/secrets.js';
import type { Store, Table } from './store.js';

export interface OneTimeLimits {
  table: Table;
  lifetime: number;
  /** Anonymous visitors can cause these writes, so their number is limited. */
  maxEntries: number;
}

const SWEEP_PAUSE = 1000;

/** Short-lived values that are found by a secret and can be taken once, by any worker. */
export class OneTimeValues {
  #sweptAt = -Infinity;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly limits: OneTimeLimits,
  ) {}

  /** False when the table is full or the secret is in use. */
  async put(secret: string, value: string): Promise<boolean> {
    if (!(await this.#hasRoom())) return false;
    const entry = { table: this.limits.table, key: digest(secret) };
    const expiresAt = this.clock() + this.limits.lifetime;
    return this.store.commit({ expect: [{ ...entry, value: undefined }], write: [{ ...entry, value, expiresAt }] });
  }

  peek(secret: string): Promise<string | undefined> {
    return this.store.get(this.limits.table, digest(secret));
  }

  async take(secret: string): Promise<string | undefined> {
    const value = await this.peek(secret);
    if (value === undefined) return undefined;
    const entry = { table: this.limits.table, key: digest(secret) };
    const taken = await this.store.commit({ expect: [{ ...entry, value }], write: [{ ...entry, value: undefined }] });
    return taken ? value : undefined;
  }

  async #hasRoom(): Promise<boolean> {
    const { table, maxEntries } = this.limits;
    if ((await this.store.count(table)) < maxEntries) return true;
    if (this.clock.monotonic() - this.#sweptAt < SWEEP_PAUSE) return false;
    this.#sweptAt = this.clock.monotonic();
    return (await this.store.sweep(table)) > 0;
  }
}
