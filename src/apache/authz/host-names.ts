import { lookup, lookupService } from 'node:dns/promises';
import { LRUCache } from 'lru-cache';
import { canonicalAddress } from '../../http/address.js';
import type { Clock } from '../../telemetry/clock.js';
import { describeError, errorCode } from '../../text/describe-error.js';
import { detached } from '../../text/memoise.js';
import type { Resolver } from '../contract.js';
import { Fault } from '../fault.js';
import type { EvaluationContext, Selector } from '../evaluation-context.js';

const KEPT_FOR = 60_000;
const FAILURE_KEPT_FOR = 5000;
const TIME_LIMIT = 3000;
const MAX_KEPT = 10_000;
const MAX_UNDER_WAY = 64;
const MAX_NAMES_TRIED = 4;

function noRecord(error: unknown): string[] {
  if (errorCode(error) === 'ENOTFOUND' || errorCode(error) === 'ENODATA') return [];
  throw error;
}

/** The same calls as Apache makes, so that /etc/hosts counts. */
const SYSTEM_RESOLVER: Resolver = {
  namesOf: (address) => lookupService(address, 0).then(({ hostname }) => [hostname], noRecord),
  addressesOf: (name) => lookup(name, { all: true }).then((found) => found.map(({ address }) => address), noRecord),
};

interface Kept {
  readonly until: number;
  readonly result: readonly string[] | Fault;
}

/** DNS answers, cached and bounded. A look-up that fails closes the door, since a `Deny from` may depend on it. */
export class HostNames {
  private readonly kept = new LRUCache<string, Kept>({
    maxSize: MAX_KEPT,
    sizeCalculation: (_, key) => 1 + (key.length >> 7),
  });
  private readonly underWay = new Map<string, Promise<readonly string[]>>();

  constructor(
    private readonly clock: Clock,
    private readonly resolver = SYSTEM_RESOLVER,
  ) {}

  /** Whether the client has a name in one of the domains, and that name leads back to it. */
  isInDomains(context: EvaluationContext, domains: readonly string[]): boolean {
    context.budget.spend(domains.length * 20);
    const within = (name: string): boolean =>
      domains.some((domain) => name === domain || name.endsWith(domain.startsWith('.') ? domain : `.${domain}`));
    return this.test(
      context,
      (address) => `names ${address}`,
      (address) => this.confirmedNames(address),
      (names) => names.some(within),
    );
  }

  isAddressOf(context: EvaluationContext, name: string): boolean {
    return this.test(
      context,
      () => `addresses ${name}`,
      () => this.addressesOf(name),
      (found, address) => found.includes(address),
    );
  }

  private test(
    context: EvaluationContext,
    keyOf: (address: string) => string,
    find: (address: string) => Promise<readonly string[]>,
    holds: (found: readonly string[], address: string) => boolean,
  ): boolean {
    context.budget.spend(150);
    return context.selectOrCompute(this.question(keyOf, holds), ({ address }) => {
      const key = keyOf(address);
      const failure = this.recall(key);
      if (failure instanceof Fault) throw failure;
      return holds(
        context.awaitLookup(key, () => this.fetch(key, () => find(address))),
        address,
      );
    });
  }

  private question(
    keyOf: (address: string) => string,
    holds: (found: readonly string[], address: string) => boolean,
  ): Selector<boolean | undefined> {
    return ({ address }) => {
      const result = this.recall(keyOf(address));
      return result === undefined || result instanceof Fault ? undefined : holds(result, address);
    };
  }

  private recall(key: string): Kept['result'] | undefined {
    const kept = this.kept.get(key);
    return kept && this.clock.monotonic() < kept.until ? kept.result : undefined;
  }

  private async fetch(key: string, find: () => Promise<readonly string[]>): Promise<readonly string[]> {
    let finding = this.underWay.get(key);
    if (!finding) {
      if (this.underWay.size >= MAX_UNDER_WAY) throw new Fault('Too many DNS look-ups are under way.', 503);
      finding = find().finally(() => this.underWay.delete(key));
      this.underWay.set(key, finding);
    }
    let timer: NodeJS.Timeout | undefined;
    const tooLate = new Promise<never>((_, reject) => (timer = setTimeout(reject, TIME_LIMIT, 'no answer in time')));
    try {
      const result = await Promise.race([finding, tooLate]);
      this.kept.set(detached(key), { result, until: this.clock.monotonic() + KEPT_FOR });
      return result;
    } catch (error) {
      const result = new Fault(`A DNS look-up failed: ${errorCode(error) ?? describeError(error)}.`, 503);
      this.kept.set(detached(key), { result, until: this.clock.monotonic() + FAILURE_KEPT_FOR });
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
