import type { UpstreamAddress } from '../../config/schema/upstream-address.js';
import type { MountSettings } from '../../config/settings.js';
import { Connector } from './connector.js';
import { Http1Transport } from './http1/http1-transport.js';
import type { Transport } from './transport.js';

const MAX_CONNECT_TIME = 5000;

export type UpstreamOptions = Pick<MountSettings['upstream_options'], 'timeout' | 'ca_file' | 'server_name'>;

/** Chooses the transport for an upstream's address. Nothing connects until the first request. */
export function openTransport({ origin, socketPath }: UpstreamAddress, options: UpstreamOptions): Transport {
  const connectTimeout = Math.min(options.timeout, MAX_CONNECT_TIME);
  const { ca_file: ca, server_name: serverName } = options;
  return new Http1Transport(new Connector({ url: new URL(origin), socketPath, ca, serverName, connectTimeout }));
}
