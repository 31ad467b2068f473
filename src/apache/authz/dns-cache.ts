import { lookup, lookupService } from 'node:dns/promises';
import { LRUCache } from 'lru-cache';
import { canonicalAddress } from '../../http/address.js';
import type { Clock } from '../../telemetry/clock.js';
import { describeError, errorCode } from '../../text/describe-error.js';
import { detached } from '../../text/memoise.js';
import { EngineError } from '../errors.js';

const TTL = 60_000;
const ERROR_TTL = 5000;
const TIMEOUT = 3000;
const MAX_CACHED = 10_000;
const MAX_IN_FLIGHT = 64;
const MAX_NAMES_TRIED = 4;

/** For `Require host`. Each gives an empty list where there is no record, and rejects on failure. */
export interface Resolver {
  namesOf(address: string): Promise<readonly string[]>;
  addressesOf(name: string): Promise<readonly string[]>;
}

/** `names`: the forward-confirmed names of an address. `addresses`: the addresses of a name. */
export type DnsQuery = 'names' | 'addresses';

function noRecord(error: unknown): string[] {
  if (errorCode(error) === 'ENOTFOUND' || errorCode(error) === 'ENODATA') return [];
  throw error;
}

/** The same calls as Apache makes, so that /etc/hosts counts. */
const SYSTEM_RESOLVER: Resolver = {
  namesOf: (address) => lookupService(address, 0).then(({ hostname }) => [hostname], noRecord),
  addressesOf: (name) => lookup(name, { all: true }).then((found) => found.map(({ address }) => address), noRecord),
};

interface CachedResult {
  readonly until: number;
  readonly result: readonly string[] | EngineError;
}

/** A bounded cache of DNS results. A failed look-up denies the request, since a `Deny from` may depend on it. */
export class DnsCache {
  private readonly cache = new LRUCache<string, CachedResult>({
    maxSize: MAX_CACHED,
    sizeCalculation: (_, key) => 1 + (key.length >> 7),
  });
  private readonly inFlight = new Map<string, Promise<readonly string[]>>();

  constructor(
    private readonly clock: Clock,
    private readonly resolver = SYSTEM_RESOLVER,
  ) {}

  getCached(query: DnsQuery, subject: string): CachedResult['result'] | undefined {
    const cached = this.cache.get(`${query} ${subject}`);
    return cached && this.clock.monotonic() < cached.until ? cached.result : undefined;
  }

  async resolve(query: DnsQuery, subject: string): Promise<readonly string[]> {
    const key = `${query} ${subject}`;
    let pending = this.inFlight.get(key);
    if (!pending) {
      if (this.inFlight.size >= MAX_IN_FLIGHT) throw new EngineError('Too many DNS look-ups are under way.', 503);
      const found = query === 'names' ? this.confirmedNames(subject) : this.addressesOf(subject);
      pending = found.finally(() => this.inFlight.delete(key));
      this.inFlight.set(key, pending);
    }
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise<never>((_, reject) => (timer = setTimeout(reject, TIMEOUT, 'no response in time')));
    try {
      const result = await Promise.race([pending, timeout]);
      this.cache.set(detached(key), { result, until: this.clock.monotonic() + TTL });
      return result;
    } catch (error) {
      const result = new EngineError(`A DNS look-up failed: ${errorCode(error) ?? describeError(error)}.`, 503);
      this.cache.set(detached(key), { result, until: this.clock.monotonic() + ERROR_TTL });
      throw result;
    } finally {
      clearTimeout(timer);
    }
  }

  private async addressesOf(name: string): Promise<string[]> {
    return (await this.resolver.addressesOf(name)).flatMap((address) => canonicalAddress(address) ?? []);
  }

  private async confirmedNames(address: string): Promise<string[]> {
    if (!canonicalAddress(address)) return [];
    const confirmed: string[] = [];
    for (const name of (await this.resolver.namesOf(address)).slice(0, MAX_NAMES_TRIED)) {
      if ((await this.addressesOf(name)).includes(address)) confirmed.push(name.toLowerCase().replace(/\.$/, ''));
    }
    return confirmed;
  }
}
