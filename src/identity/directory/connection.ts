import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { Client, ResultCodeError, type Entry, type SearchOptions } from 'ldapts';
import type { LdapSettings } from '../../config/schema/ldap.js';
import { isLoopback } from '../../http/address.js';
import { CookieReader, NO_COOKIE, PageRequest } from './paging.js';

/** The directory as a whole is unreachable, as opposed to one search failing. */
export class DirectoryDownError extends Error {}

/** One connection, for one lookup: servers keep the state of a paged search by connection. */
export class Connection {
  /** The referrals that searches have returned. They are not followed. */
  readonly referrals: string[] = [];
  readonly #client: Client;
  #cookies = new CookieReader();
  #closed = false;

  constructor(private readonly settings: LdapSettings) {
    const { url, timeout } = settings;
    // Given TLS options, ldapts uses TLS from the first byte, whatever the scheme.
    const tlsOptions = url.protocol === 'ldaps:' ? tlsOptionsOf(settings) : undefined;
    this.#client = new Client({
      url: `${url.protocol}//${url.host}`,
      timeout,
      connectTimeout: timeout,
      tlsOptions,
      createConnection: (port: unknown, host: unknown) => this.#readCookiesFrom(connect(endpointOf(port, host))),
      // ldapts passes a port and host for ldaps://, and options that hold the open socket for StartTLS.
      createSecureConnection: (target: number | ConnectionOptions, host: unknown) => {
        const options = typeof target === 'object' ? target : { ...endpointOf(target, host), ...tlsOptions };
        return this.#readCookiesFrom(connectTls(options));
      },
    });
  }

  async open(): Promise<void> {
    const { url, bind_dn = '', bind_password = '' } = this.settings;
    let advice = 'Check ldap.url and ldap.ca_file, and that the server offers StartTLS';
    try {
      if (usesStartTls(this.settings)) {
        await this.#client.startTLS(tlsOptionsOf(this.settings));
        this.#refuseToReconnect();
      }
      advice = 'Check ldap.url and ldap.ca_file';
      await this.#client.bind(bind_dn, bind_password).catch((error: unknown) => {
        if (error instanceof ResultCodeError) advice = 'Check ldap.bind_dn and ldap.bind_password';
        throw error;
      });
    } catch (cause) {
      throw new DirectoryDownError(`cannot sign in to the directory at ${url.host}. ${advice}`, { cause });
    } finally {
      if (this.#closed) this.close();
    }
  }

  /** Returns no partial result: rejects when there are more than `maxEntries`, or the server truncates the list. */
  async search(base: string, options: SearchOptions, maxEntries: number): Promise<Entry[]> {
    const entries: Entry[] = [];
    try {
      let cookie = NO_COOKIE;
      do {
        this.#refuseToReconnect();
        // With a `sizeLimit`, ldapts would return a truncated list as if it were complete.
        const page = await this.#client.search(base, { attributes: ['1.1'], ...options }, new PageRequest(cookie));
        entries.push(...page.searchEntries);
        this.referrals.push(...page.searchReferences);
        cookie = this.#cookies.take();
      } while (cookie.length > 0 && entries.length <= maxEntries);
    } catch (cause) {
      if (cause instanceof ResultCodeError) throw new Error(`the directory refused a search at ${base}`, { cause });
      throw new DirectoryDownError(`lost the directory at ${this.settings.url.host}`, { cause });
    }
    if (entries.length > maxEntries)
      throw new Error(`more than ${maxEntries} found at ${base} for ${String(options.filter)}`);
    return entries;
  }

  close(): void {
    this.#closed = true;
    this.#client.unbind().catch(() => undefined);
  }

  #readCookiesFrom<S extends Socket>(socket: S): S {
    const cookies = (this.#cookies = new CookieReader());
    return socket.on('data', (bytes: Buffer) => cookies.read(bytes));
  }

  /** ldapts would reconnect by itself, without StartTLS and without the bind. */
  #refuseToReconnect(): void {
    if (this.#closed || !this.#client.isConnected) throw new Error('the connection has closed');
  }
}

/** ldapts types its connection factories with every overload of Node's functions, but documents a port and a host. */
function endpointOf(port: unknown, host: unknown): { port: number; host: string } {
  if (typeof port !== 'number' || typeof host !== 'string') throw new TypeError('ldapts gave no port and host');
  return { port, host };
}

const usesStartTls = ({ url, start_tls, ca_file }: LdapSettings): boolean =>
  url.protocol === 'ldap:' && (start_tls ?? (ca_file !== undefined || !isLoopback(url.hostname)));

function tlsOptionsOf({ url, ca_file, client_certificate }: LdapSettings): ConnectionOptions {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  // Without `host`, an upgraded connection would be checked against the name "localhost".
  return {
    host,
    servername: isIP(host) ? undefined : host,
    ca: ca_file,
    rejectUnauthorized: true,
    ...client_certificate,
  };
}
