import { isIP } from 'node:net';
import type { RedisOptions } from 'ioredis';
import type { RedisSettings } from '../../config/schema/store.js';
import { SCRIPTS } from './scripts.js';

export const CONNECT_TIMEOUT = 3000;
export const RETRY_PAUSE = 250;

export function clientOptions(settings: RedisSettings): RedisOptions {
  const url = new URL(settings.url);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const { ca_file: ca, client_certificate, sentinels } = settings;
  const servername = sentinels || isIP(host) ? undefined : host;
  const tls =
    url.protocol === 'rediss:' ? { ca, servername, rejectUnauthorized: true, ...client_certificate } : undefined;
  const sentinelOptions: RedisOptions = {
    sentinels,
    name: host,
    sentinelPassword: settings.sentinel_password,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelCommandTimeout: 1000,
    sentinelRetryStrategy: () => RETRY_PAUSE,
    sentinelReconnectStrategy: () => 4 * RETRY_PAUSE,
    failoverDetector: true,
  };
  return {
    ...(sentinels ? sentinelOptions : { host, port: Number(url.port || 6379) }),
    db: Number(url.pathname.slice(1)),
    username: decodeURIComponent(url.username) || undefined,
    password: settings.password ?? (decodeURIComponent(url.password) || undefined),
    tls,
    keyPrefix: settings.prefix,
    scripts: SCRIPTS,
    connectTimeout: CONNECT_TIMEOUT,
    disconnectTimeout: 100,
    disableClientInfo: true,
    retryStrategy: () => RETRY_PAUSE,
    // A call fails with its connection. Sent again, a commit could undo what others have written since.
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    // The server has become a replica. The name may lead to the new master by now.
    reconnectOnError: ({ message }) => message.includes('READONLY'),
  };
}
