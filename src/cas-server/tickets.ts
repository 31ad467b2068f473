import { randomBytes } from 'node:crypto';
import type { Clock } from '../telemetry/clock.js';
import { ExpiringMap } from './expiring-map.js';
import type { Session } from './sessions.js';

/** For each kind of ticket, in characters of URLs. */
const CAPACITY = 16 * 1024 * 1024;
const MAX_PER_SESSION = 100;

/** What a proxy-granting ticket stands for: the right to ask for proxy tickets. */
export interface ProxyGrant {
  readonly session: Session;
  /** The callback URLs of the proxies so far, the latest first. */
  readonly proxies: readonly string[];
}

export interface Ticket extends ProxyGrant {
  readonly service: string;
  readonly fromNewLogin: boolean;
}

const sizeOf = (...urls: string[]): number => urls.reduce((sum, url) => sum + url.length, 256);

/** 160 random bits. That exceeds the 32 characters that every CAS client must accept, which would hold only 116. */
export const randomTicket = (prefix: string): string => `${prefix}-${randomBytes(20).toString('hex')}`;

export class Tickets {
  readonly #unused: ExpiringMap<Ticket>;
  readonly #servicesOfUsed: ExpiringMap<string>;
  readonly proxyGrants: ExpiringMap<ProxyGrant>;

  constructor(clock: Clock, ticketLifetime: number, sessionLifetime: number) {
    this.#unused = new ExpiringMap(clock, ticketLifetime, CAPACITY, ({ service, proxies }) =>
      sizeOf(service, ...proxies),
    );
    this.#servicesOfUsed = new ExpiringMap<string>(clock, sessionLifetime, CAPACITY, sizeOf);
    this.proxyGrants = new ExpiringMap(clock, sessionLifetime, CAPACITY, ({ proxies }) => sizeOf(...proxies));
  }

  issue(ticket: Ticket): string {
    const id = randomTicket(ticket.proxies.length > 0 ? 'PT' : 'ST');
    this.#unused.set(id, ticket);
    return id;
  }

  /** A ticket is good for one validation attempt, whether or not that succeeds. */
  consume(id: string): Ticket | undefined {
    return this.#unused.take(id);
  }

  /** Keeps a validated ticket's service, for single logout. */
  recordLogin(id: string, { session, service }: Ticket): void {
    this.#servicesOfUsed.set(id, service);
    if (session.tickets.push(id) > MAX_PER_SESSION) session.tickets.shift();
  }

  takeLogins(session: Session): { ticket: string; service: string }[] {
    return session.tickets.splice(0).flatMap((ticket) => {
      const service = this.#servicesOfUsed.take(ticket);
      return service === undefined ? [] : [{ ticket, service }];
    });
  }
}
