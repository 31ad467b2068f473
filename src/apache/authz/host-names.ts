import { ResultKind } from '../awaited-results.js';
import { addressSelector, selectAddress } from '../client-address.js';
import type { EvaluationContext, Selector } from '../evaluation-context.js';
import { EngineError } from '../errors.js';
import type { DnsCache, DnsQuery } from './dns-cache.js';

/** One test of the client against DNS. A cached decision keeps it, so it must not capture the context. */
interface DnsTest {
  readonly query: DnsQuery;
  readonly subjectOf: (address: string) => string;
  readonly holds: (found: readonly string[], address: string) => boolean;
}

const DNS_LOOKUP = new ResultKind<readonly string[]>();
const isKnown = addressSelector(() => true);

/** Whether the client has a name in one of the domains, and that name resolves back to its address. */
export function isInDomains(context: EvaluationContext, domains: readonly string[]): boolean {
  context.budget.spend(domains.length * 20);
  const within = (name: string): boolean =>
    domains.some((domain) => name === domain || name.endsWith(domain.startsWith('.') ? domain : `.${domain}`));
  return runTest(context, { query: 'names', subjectOf: (address) => address, holds: (names) => names.some(within) });
}

/** Whether the name resolves to the client's address. */
export const isAddressOf = (context: EvaluationContext, name: string): boolean =>
  runTest(context, { query: 'addresses', subjectOf: () => name, holds: (found, address) => found.includes(address) });

function runTest(context: EvaluationContext, test: DnsTest): boolean {
  const { dns } = context.tree.shared;
  const { query, subjectOf, holds } = test;
  context.budget.spend(150);
  // A stranger has no name that a rule could know.
  if (context.standsIn) return false;
  selectAddress(context, isKnown);
  return context.selectOrCompute(cachedResult(dns, test), ({ address }) => {
    const subject = subjectOf(address);
    const cached = dns.getCached(query, subject);
    if (cached instanceof EngineError) throw cached;
    const found = context.awaitLookup(DNS_LOOKUP, `${query} ${subject}`, () => dns.resolve(query, subject));
    return holds(found, address);
  });
}

const cachedResult =
  (dns: DnsCache, { query, subjectOf, holds }: DnsTest): Selector<boolean | undefined> =>
  ({ address }) => {
    const result = dns.getCached(query, subjectOf(address));
    return result === undefined || result instanceof EngineError ? undefined : holds(result, address);
  };
