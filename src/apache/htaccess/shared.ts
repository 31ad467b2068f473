import type { Clock } from '../../telemetry/clock.js';
import { CachePool } from '../../text/cache.js';
import { DnsCache, type Resolver } from '../authz/dns-cache.js';
import { PasswordChecker } from '../authz/passwords.js';
import { Scheduler } from '../scheduler.js';
import { HomeFolders } from '../server/home-folders.js';
import { AdmissionFilter } from './admission-filter.js';
import { FileCalls } from './disk/file-calls.js';
import { StatusThread } from './disk/status-thread.js';

const MIB = 1024 * 1024;
/** Cached decisions keep evicted files alive, so they are swept each time this much has been evicted. */
const SWEEP_AFTER_BYTES = 4 * MIB;

interface Services {
  readonly clock: Clock;
  readonly resolver?: Resolver;
  /** A server passes its own, which outlasts a reload as hung calls do. */
  readonly fileCalls?: FileCalls;
}

/** What the trees of all sites in a worker have in common, so that more trees do not mean more memory or threads. */
export class SharedByTrees {
  /** File statuses and folder listings. This pool and the next each hold 10,000 folders with a short .htaccess file. */
  readonly statuses = new CachePool(48 * MIB, (bytes) => this.countEvicted(bytes));
  readonly parsedFiles = new CachePool(48 * MIB, (bytes) => this.countEvicted(bytes));
  /** The statuses of missing files. A pool of their own, so that requests for made-up names cannot evict real files. */
  readonly misses = new CachePool(4 * MIB, (bytes) => this.countEvicted(bytes));
  readonly decisions = new CachePool(28 * MIB);
  /** The YAML rules that apply to a path. */
  readonly rules = new CachePool(8 * MIB);
  /** The errors that have been logged. */
  readonly logged = new CachePool(MIB);
  readonly admissionFilter = new AdmissionFilter();
  readonly scheduler = new Scheduler();
  readonly clock: Clock;
  readonly fileCalls: FileCalls;
  readonly statusThread: StatusThread;
  readonly passwords: PasswordChecker;
  readonly dns: DnsCache;
  readonly homes: HomeFolders;
  private evictedBytes = 0;

  constructor({ clock, resolver, fileCalls = new FileCalls() }: Services) {
    this.clock = clock;
    this.fileCalls = fileCalls;
    this.statusThread = new StatusThread(clock, fileCalls);
    this.passwords = new PasswordChecker(clock);
    this.homes = new HomeFolders(clock);
    this.dns = new DnsCache(clock, resolver);
  }

  private countEvicted(bytes: number): void {
    if ((this.evictedBytes += bytes) < SWEEP_AFTER_BYTES) return;
    this.evictedBytes = 0;
    this.decisions.sweep();
  }
}
