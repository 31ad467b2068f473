import { LRUCache } from 'lru-cache';
import type { Clock } from '../../telemetry/clock.js';
import { describeError } from '../../text/describe-error.js';
import { detached } from '../../text/memoise.js';
import { EngineError } from '../errors.js';
import { FRESH_FOR } from '../limits.js';

const MAX_CACHED = 30_000;
const MAX_WAITING = 256;
const KNOWN_FOR = 60_000;
const TIMEOUT = 5000;
/** In milliseconds. Starting a process takes a few, which made-up names must not be able to fill the time with. */
const PAUSE_BETWEEN_RUNS = 50;
/** getent's status where some name has no entry. */
const NOT_FOUND = 2;

/** The home folders of those of the names that are accounts. */
export type ReadAccounts = (names: readonly string[]) => Promise<ReadonlyMap<string, string>>;

/** Node has no `getpwnam`. getent asks the same name services, so LDAP and SSSD accounts count. */
const readWithGetent: ReadAccounts = async (names) => {
  const { execFile } = await import('node:child_process');
  const output = await new Promise<string>((resolve, reject) => {
    const options = { timeout: TIMEOUT, env: { PATH: '/usr/bin:/bin' } };
    execFile('getent', ['passwd', '--', ...names], options, (error, stdout) => {
      if (error && error.code !== NOT_FOUND) reject(new Error(`getent failed (${error.code ?? error.signal})`));
      else resolve(stdout);
    });
  });
  const rows = output.split('\n').map((line) => line.split(':'));
  return new Map(rows.map(([name = '', , , , , folder = '']) => [name, folder]));
};

interface Batch {
  readonly names: Set<string>;
  readonly folders: Promise<ReadonlyMap<string, string>>;
}

/** The system's accounts, for `UserDir public_html`. An empty folder means that there is no such account. */
export class HomeFolders {
  #cache: LRUCache<string, { readonly folder: string; readonly until: number }> | undefined;
  #next: Batch | undefined;
  #idle: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly clock: Clock,
    private readonly read = readWithGetent,
  ) {}

  getCached(name: string): string | undefined {
    const cached = this.#cache?.get(name);
    return cached && this.clock.monotonic() < cached.until ? cached.folder : undefined;
  }

  async lookUp(name: string): Promise<string> {
    const batch = (this.#next ??= this.#newBatch());
    if (batch.names.size >= MAX_WAITING) throw new EngineError('Too many accounts are being looked up.', 503);
    batch.names.add(name);
    const folders = await batch.folders.catch((error: unknown) => {
      throw new EngineError(`The account cannot be looked up: ${describeError(error)}.`, 503);
    });
    const found = folders.get(name);
    const folder = found?.startsWith('/') ? detached(found) : '';
    const until = this.clock.monotonic() + (folder ? KNOWN_FOR : FRESH_FOR);
    (this.#cache ??= new LRUCache({ max: MAX_CACHED })).set(detached(name), { folder, until });
    return folder;
  }

  /** One process runs at a time, for all the names that came while the last one ran. */
  #newBatch(): Batch {
    const names = new Set<string>();
    const folders = this.#idle.then(() => {
      this.#next = undefined;
      return this.read([...names]);
    });
    const pause = (): Promise<void> => new Promise((resolve) => setTimeout(resolve, PAUSE_BETWEEN_RUNS));
    this.#idle = folders.then(pause, pause);
    return { names, folders };
  }
}
