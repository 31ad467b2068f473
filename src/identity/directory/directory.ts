// Looks up people's groups and attributes in an LDAP directory, with caching and limits on time and connections.
import { EqualityFilter, NoSuchObjectError, OrFilter, type Filter } from 'ldapts';
import type { LdapSettings } from '../../config/schema/ldap.js';
import type { Clock } from '../../telemetry/clock.js';
import type { Log } from '../../telemetry/log.js';
import { falseOrUnknown, type GroupSource, type DirectoryGroups, type TriState } from '../sources.js';
import { LookupCache } from './lookup-cache.js';
import type { Connection } from './connection.js';
import { listsAny, parseFilter, userFilter } from './filters.js';
import { Lookups } from './lookups.js';
import { findMembership, inBatches, type Membership } from './membership.js';

type CachedMembership = Membership & { readonly staleAt: number };
type Query = (connection: Connection, dn: string, membership: Membership) => Promise<TriState>;

const matches = async (connection: Connection, dn: string, filter: Filter): Promise<boolean> =>
  (await connection.search(dn, { scope: 'base', filter }, 1)).length > 0;

const isNoSuchObject = (error: unknown): boolean => error instanceof Error && error.cause instanceof NoSuchObjectError;

/** Queries an LDAP directory about people. Every method rejects when its lookup fails. */
export class Directory implements GroupSource {
  readonly #lookups: Lookups;
  readonly #people: LookupCache<CachedMembership>;
  readonly #results: LookupCache<{ readonly result: TriState; readonly staleAt: number }>;

  constructor(
    private readonly settings: LdapSettings,
    private readonly services: { clock: Clock; log: Log },
  ) {
    this.#lookups = new Lookups(settings, services);
    this.#people = new LookupCache(services.clock);
    this.#results = new LookupCache(services.clock);
  }

  async groupsOf(user: string): Promise<DirectoryGroups & { readonly staleAt: number }> {
    const { groups, incomplete, staleAt } = await this.#person(user);
    return { groups, staleAt, ...(incomplete && { incomplete }) };
  }

  /** Whether `user_filter` finds the user's entry by one of the names, as the directory compares them. */
  isOneOf(user: string, names: readonly string[]): Promise<TriState> {
    return this.#cachedQuery(user, ['user', ...names], (connection, dn) =>
      matches(connection, dn, new OrFilter({ filters: names.map((name) => userFilter(this.settings, name)) })),
    );
  }

  /** Reads the entry at `wanted`, so that DN may be spelled in any way. */
  hasDn(user: string, wanted: string): Promise<TriState> {
    return this.#cachedQuery(user, ['dn', wanted], async (connection, dn) => {
      try {
        const [entry] = await connection.search(wanted, { scope: 'base', filter: userFilter(this.settings, user) }, 1);
        return entry?.dn === dn;
      } catch (error) {
        if (isNoSuchObject(error)) return false;
        throw error;
      }
    });
  }

  /** Searches the group's own entry, so it may lie outside `group_base`, and its DN may be spelled in any way. */
  inGroup(user: string, groupDn: string): Promise<TriState> {
    return this.#cachedQuery(user, ['group', groupDn], async (connection, dn, { groupDns, incomplete }) => {
      try {
        for (const members of inBatches({ dns: this.settings.nested ? [dn, ...groupDns] : [dn], user })) {
          const filter = listsAny(this.settings, members);
          if (filter && (await matches(connection, groupDn, filter))) return true;
        }
      } catch (error) {
        if (!isNoSuchObject(error)) throw error;
        this.services.log.warn({ group: groupDn }, 'the directory has no such group');
        return { unknown: `the directory has no group ${groupDn}, or hides it from ldap.bind_dn` };
      }
      return this.settings.nested && falseOrUnknown(incomplete);
    });
  }

  hasAttribute(user: string, name: string, value: string): Promise<TriState> {
    return this.#cachedQuery(user, ['attribute', name, value], (connection, dn) =>
      matches(connection, dn, new EqualityFilter({ attribute: name, value })),
    );
  }

  matchesFilter(user: string, filter: string): Promise<TriState> {
    return this.#cachedQuery(user, ['filter', filter], (connection, dn) =>
      matches(connection, dn, parseFilter(filter)),
    );
  }

  /** Connects, binds and reads both bases. Rejects with what to fix. */
  async probe(): Promise<void> {
    const { base, group_base = base, group_filter } = this.settings;
    userFilter(this.settings, 'someone');
    parseFilter(group_filter);
    await this.#lookups.run(async (connection) => {
      for (const [key, dn] of Object.entries({ base, group_base })) {
        const message = `cannot read ${dn}. Check ldap.${key}, and what ldap.bind_dn may read`;
        const seen = await matches(connection, dn, parseFilter('(objectClass=*)')).catch((cause: unknown) => {
          throw new Error(message, { cause });
        });
        if (!seen) throw new Error(message);
      }
    });
  }

  /** Lookups under way finish, so that a reload fails no request. No connection outlives its lookup. */
  close(): void {
    this.#people.clear();
    this.#results.clear();
  }

  #person(user: string): Promise<CachedMembership> {
    return this.#people.get(user, async () => {
      const membership = await this.#lookups.run((connection) => findMembership(connection, this.settings, user));
      return { ...membership, staleAt: this.services.clock.monotonic() + this.settings.refresh };
    });
  }

  async #cachedQuery(user: string, cacheKey: readonly string[], query: Query): Promise<TriState> {
    const { result } = await this.#results.get(JSON.stringify([user, ...cacheKey]), async () => {
      const person = await this.#person(user);
      const { dn, incomplete, staleAt } = person;
      if (dn === undefined) return { result: falseOrUnknown(incomplete), staleAt };
      return { result: await this.#lookups.run((connection) => query(connection, dn, person)), staleAt };
    });
    return result;
  }
}
