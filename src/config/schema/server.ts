import { z } from 'zod';
import { LOG_LEVELS } from '../../telemetry/log.js';
import { clientAddressHeader } from './client-address-header.js';
import type { FileValues } from './files.js';
import { storeSchema } from './store.js';
import * as v from './values.js';

/** The embedded store, inside `data_dir`. */
export const DATA_FILE = 'casgate.mdb';

export interface ListenAddress {
  /** Absent for every address of the machine. */
  readonly host?: string;
  readonly port: number;
}

export const listenAddress = v.parsed((value): ListenAddress => {
  const [, bracketed, plain, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(value) ?? [];
  if (!(Number(port) <= 65535)) v.fail(`must be like 127.0.0.1:8080, "[::1]:8080" or 8080, not "${value}".`);
  return { host: bracketed ?? (plain || undefined), port: Number(port) };
});

function listenerSchema(files: FileValues) {
  const listener = v
    .section({
      address: listenAddress,
      tls: files.keyPair.optional().describe('The certificate for every site that has none of its own.'),
      redirect_to_https: v.flag.optional().describe('Send requests for an https site to its https address.'),
      proxy_protocol: v.flag.optional().describe('Expect a PROXY header, version 1 or 2, from trusted_proxies.'),
    })
    .refine(({ tls, redirect_to_https }) => !(tls && redirect_to_https), 'has "tls", so it cannot redirect to https.');
  return z.union([listenAddress.transform((address): z.output<typeof listener> => ({ address })), listener]);
}

/** The keys that concern the whole process. */
export const serverKeys = (files: FileValues) => ({
  listen: v.someOf(listenerSchema(files)).prefault('127.0.0.1:8080'),
  workers: v.wholeNumber(1, 256).optional().describe('Default: the cores this process may use.'),
  data_dir: files.path.prefault('data'),
  store: storeSchema(files),
  secret: v
    .listOf(files.secret.refine((secret) => secret.length >= 32, 'must have at least 32 characters.'))
    .default([])
    .describe('Encrypts tokens in the store. The first encrypts; all decrypt.'),
  trusted_proxies: v.listOf(v.network).default([]),
  client_address_header: clientAddressHeader
    .prefault('X-Forwarded-For')
    .describe("Where trusted_proxies put the visitor's address, or none."),
  log: v
    .section({
      level: v.oneOf(LOG_LEVELS).default('info'),
      access: v.flag.default(true),
      access_format: v.oneOf(['default', 'combined']).default('default').describe("combined is Apache's format."),
      format: v.oneOf(['auto', 'json', 'text']).default('auto'),
    })
    .prefault({}),
  limits: v
    .section({
      header_size: v.size
        .refine((size) => size >= 1024 && size <= 1024 * 1024, 'must be from 1KiB to 1MiB.')
        .default(32 * 1024)
        .describe("A request's address and headers together."),
      header_timeout: v.timeLimit
        .default(30 * v.SECOND)
        .describe('For a PROXY header and TLS handshake, and for the headers.'),
      stall_timeout: v.timeLimit.default(v.MINUTE).describe('How long a client may pause in sending or reading.'),
      keep_alive: v.timeLimit.default(75 * v.SECOND).describe("Keep it above your load balancer's idle time."),
      connections: v.wholeNumber(1, 10_000_000).default(20_000).describe('In each worker.'),
      connections_per_address: v.wholeNumber(1, 10_000_000).default(10_000).describe('In each worker.'),
      logins_per_minute: v.wholeNumber(1, 100_000_000).default(6000).describe('For each address, in each worker.'),
    })
    .prefault({}),
  shutdown: v
    .section({
      delay: v.delay
        .refine((delay) => delay <= v.HOUR, 'must be at most 1h.')
        .default(0)
        .describe('How long "ready" fails before the ports close.'),
      timeout: v.timeLimit.default(20 * v.SECOND).describe('How long requests then have to finish.'),
    })
    .prefault({}),
  metrics: v.section({ listen: listenAddress }).optional(),
});

export type ServerSettings = z.output<z.ZodObject<ReturnType<typeof serverKeys>>>;
export type Limits = ServerSettings['limits'];
